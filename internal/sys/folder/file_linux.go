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

// changeTime also shows a change after which the modification time was put back.
func changeTime(info fs.FileInfo) time.Time {
	return time.Unix(info.Sys().(*syscall.Stat_t).Ctim.Unix())
}

// isOpenForWriting asks for a read lease, which the kernel refuses while any process
// has the file open for writing (fcntl(2)). That needs the file's owner or CAP_LEASE.
func isOpenForWriting(f *os.File) (open bool) {
	if raw, err := f.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { // the file is open
			_, err := unix.FcntlInt(fd, unix.F_SETLEASE, unix.F_RDLCK)
			if open = err == unix.EAGAIN && !isOnNetwork(int(fd)); err == nil {
				_, _ = unix.FcntlInt(fd, unix.F_SETLEASE, unix.F_UNLCK) // closing the file ends it too
			}
		})
	}
	return open
}

// isOnNetwork knows the file systems that refuse a lease whenever their server has granted none.
func isOnNetwork(fd int) bool {
	var fs unix.Statfs_t
	if unix.Fstatfs(fd, &fs) != nil {
		return false
	}
	kind := uint32(fs.Type)
	return kind == unix.NFS_SUPER_MAGIC || kind == unix.CIFS_SUPER_MAGIC || kind == unix.SMB2_SUPER_MAGIC
}
