package output

import (
	"os"

	"golang.org/x/sys/unix"
)

// pipeSize is the most that the kernel gives an ordinary user by default (pipe(7)).
const pipeSize = 1 << 20

// enlargePipe lets a reader take a large block with one read. It adds no delay, since the pipe is filled only as
// far as the reader needs. If the kernel refuses, such a block takes several reads.
func enlargePipe(pipe *os.File) {
	control(pipe, func(fd int) { _, _ = unix.FcntlInt(uintptr(fd), unix.F_SETPIPE_SZ, pipeSize) })
}

// inspectPipe returns the number of bytes in a pipe, and whether anybody has it open for reading. The pipe may be nil.
func inspectPipe(pipe *os.File) (unread int, hasReader bool) {
	hasReader = true

	control(pipe, func(fd int) {
		// The writing end has POLLERR once the last reader has gone (poll(2)). The count comes second, so that it
		// is final if the reader has.
		polled := []unix.PollFd{{Fd: int32(fd)}}
		if _, err := unix.Poll(polled, 0); err == nil {
			hasReader = polled[0].Revents&unix.POLLERR == 0
		}

		// TIOCINQ is Linux's other name for FIONREAD, which works at either end of a pipe.
		if count, err := unix.IoctlGetUint32(fd, unix.TIOCINQ); err == nil {
			unread = int(count)
		}
	})

	return unread, hasReader
}

// control calls a function with a file's descriptor. It does nothing if the file is nil or closed, and the next write
// then tells of that.
func control(file *os.File, do func(fd int)) {
	if raw, err := file.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { do(int(fd)) })
	}
}
