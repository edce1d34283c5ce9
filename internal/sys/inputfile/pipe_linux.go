package inputfile

import (
	"context"
	"os"

	"golang.org/x/sys/unix"
)

// lookMilliseconds is the time between looks at the context while a pipe has nothing.
const lookMilliseconds = 50

// openWithoutWaiting opens a path. A named pipe opens at once, even if it has no writer yet, and awaitBytes must then
// come before the first read.
func openWithoutWaiting(path string) (*os.File, error) {
	if info, err := os.Stat(path); err != nil || info.Mode()&os.ModeNamedPipe == 0 {
		return os.Open(path)
	}

	return os.OpenFile(path, os.O_RDONLY|unix.O_NONBLOCK, 0)
}

// awaitBytes waits until a read would not, or until ctx ends. It takes no byte, so a standard input that is given up
// stays as it was. Linux reports the end of a named pipe only once a writer has come and gone.
func awaitBytes(ctx context.Context, file *os.File) error {
	raw, err := file.SyscallConn()
	if err != nil {
		return err
	}

	for isReady := false; !isReady && ctx.Err() == nil; {
		err := raw.Control(func(descriptor uintptr) {
			ready, err := unix.Poll([]unix.PollFd{{Fd: int32(descriptor), Events: unix.POLLIN}}, lookMilliseconds)
			isReady = ready > 0 || err != nil && err != unix.EINTR // The read will tell of a failure.
		})
		if err != nil {
			return err
		}
	}

	return ctx.Err()
}
