//go:build !linux

package state

import "io"

// lockName does nothing, as only Linux has names that need no disk.
func lockName(string) (io.Closer, error) {
	return nil, nil
}
