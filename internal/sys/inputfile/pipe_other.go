//go:build !linux

package inputfile

import (
	"context"
	"os"
)

// openWithoutWaiting opens a path. On this system it does wait for the writer of a named pipe.
func openWithoutWaiting(path string) (*os.File, error) { return os.Open(path) }

// awaitBytes leaves the waiting to the first read.
func awaitBytes(ctx context.Context, _ *os.File) error { return ctx.Err() }
