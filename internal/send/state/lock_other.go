//go:build !unix

package state

import "io"

// lock takes no lock on this system, and returns nothing to close.
func lock(string) (io.Closer, error) { return nil, nil }
