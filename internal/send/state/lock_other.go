//go:build !unix

package state

import "io"

func lock(string) (io.Closer, error) { return nil, nil }
