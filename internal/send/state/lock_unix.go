//go:build unix

package state

import (
	"os"

	"golang.org/x/sys/unix"
)

// lock takes an exclusive lock on a file, which it makes if need be. Closing the file frees it.
func lock(path string) (*os.File, error) {
	// A file that is only read can be locked on a read-only disk, and does not keep a disk from becoming
	// one. Over NFS, though, an exclusive lock needs a file that is open for writing (flock(2)).
	file, err := openAndLock(path, os.O_RDONLY)
	if err == unix.EBADF {
		file.Close()
		file, err = openAndLock(path, os.O_RDWR)
	}

	switch {
	case file == nil:
		return nil, err
	case err == unix.EWOULDBLOCK:
		file.Close()

		return nil, errInUse
	}

	// Other errors are ignored: a file system without locks is no reason to stay off the air.
	return file, nil
}

// openAndLock returns the file if it can be opened, even if it cannot be locked.
func openAndLock(path string, access int) (*os.File, error) {
	file, err := os.OpenFile(path, access|os.O_CREATE, 0o666)
	if err != nil {
		return nil, err
	}

	return file, unix.Flock(int(file.Fd()), unix.LOCK_EX|unix.LOCK_NB)
}
