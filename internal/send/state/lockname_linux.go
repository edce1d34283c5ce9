package state

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"net"
	"path/filepath"
	"syscall"
)

// lockName takes a lock that needs no disk, and that ends with the process: a name in the abstract
// namespace of unix(7). It fails only if another process has the name, and may return nil.
func lockName(path string) (io.Closer, error) {
	absolute, _ := filepath.Abs(path)

	listener, err := net.Listen("unix", fmt.Sprintf("@dvbh-state-%x", sha256.Sum256([]byte(absolute))))
	if errors.Is(err, syscall.EADDRINUSE) {
		return nil, errInUse
	}

	return listener, nil
}
