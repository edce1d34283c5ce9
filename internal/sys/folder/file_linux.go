package folder

import (
	"io/fs"
	"os"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// nonBlocking keeps a pipe that has taken a file's place from holding up an open.
const nonBlocking = unix.O_NONBLOCK

// changeTime returns when a file's inode last changed. Unlike the modification time, it also shows
// a change after which the modification time was put back.
func changeTime(info fs.FileInfo) time.Time {
	return time.Unix(info.Sys().(*syscall.Stat_t).Ctim.Unix())
}

// isOpenForWriting reports whether some process is known to have a file open for writing.
func isOpenForWriting(file *os.File) bool {
	raw, err := file.SyscallConn()
	if err != nil {
		return false
	}

	// Control fails only on a closed file, and this one is open.
	hasWriter := false
	_ = raw.Control(func(fd uintptr) {
		hasWriter = isLeaseRefused(fd) && !isOnNetwork(int(fd))
	})

	return hasWriter
}

// isLeaseRefused asks for a read lease, which the kernel refuses while any process has the file
// open for writing (fcntl(2)). Only the file's owner or a process with CAP_LEASE gets that answer.
func isLeaseRefused(fd uintptr) bool {
	if _, err := unix.FcntlInt(fd, unix.F_SETLEASE, unix.F_RDLCK); err != nil {
		return err == unix.EAGAIN
	}

	_, _ = unix.FcntlInt(fd, unix.F_SETLEASE, unix.F_UNLCK) // Closing the file ends the lease too.

	return false
}

// isOnNetwork reports whether a file lies on one of the file systems that refuse a lease whenever
// their server has granted none.
func isOnNetwork(fd int) bool {
	var system unix.Statfs_t
	if err := unix.Fstatfs(fd, &system); err != nil {
		return false
	}

	switch uint32(system.Type) {
	case unix.NFS_SUPER_MAGIC, unix.CIFS_SUPER_MAGIC, unix.SMB2_SUPER_MAGIC:
		return true
	default:
		return false
	}
}
