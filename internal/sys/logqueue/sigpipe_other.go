//go:build !unix

package logqueue

import "io"

// withoutSIGPIPE returns the destination itself, because this system has no SIGPIPE.
func withoutSIGPIPE(destination io.Writer) (safe io.Writer, release func()) {
	return destination, func() {}
}
