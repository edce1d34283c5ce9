//go:build !unix

package state

import "os"

// lock only opens the file, as there is no flock.
func lock(path string) (*os.File, error) {
	return os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o666)
}
