//go:build unix

package logqueue

import (
	"io"
	"os"

	"golang.org/x/sys/unix"
)

// firstPlainDescriptor is the first after those of the three standard streams.
const firstPlainDescriptor = 3

// withoutSIGPIPE returns a writer to a destination for which a closed pipe is only an error. Go ends the process if
// that happens on standard output or standard error, and not on a copy of their descriptors (see package os/signal).
func withoutSIGPIPE(destination io.Writer) (safe io.Writer, release func()) {
	safe = destination
	release = func() {}

	file, isFile := destination.(*os.File)
	if !isFile {
		return safe, release
	}

	raw, err := file.SyscallConn()
	if err != nil {
		return safe, release
	}

	// A file that is closed has no descriptor, and each write to it says so.
	_ = raw.Control(func(descriptor uintptr) {
		if descriptor >= firstPlainDescriptor {
			return
		}

		if copied, err := unix.FcntlInt(descriptor, unix.F_DUPFD_CLOEXEC, firstPlainDescriptor); err == nil {
			duplicate := os.NewFile(uintptr(copied), file.Name())
			safe = duplicate
			release = func() { duplicate.Close() }
		}
	})

	return safe, release
}
