//go:build unix

package state

import (
	"errors"
	"io"
	"os"

	"golang.org/x/sys/unix"
)

// lock takes an exclusive lock on a file, which it makes if need be. Closing the result frees it.
func lock(path string) (io.Closer, error) {
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o666)
	if err != nil {
		return nil, err
	}

	// Other errors are ignored: a file system without locks is no reason to stay off the air.
	if err := unix.Flock(int(file.Fd()), unix.LOCK_EX|unix.LOCK_NB); err == unix.EWOULDBLOCK {
		file.Close()

		return nil, errors.New("another dvbh is using it; give each multiplex its own")
	}

	return file, nil
}
