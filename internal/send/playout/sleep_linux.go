package playout

import (
	"os"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// sleeper waits on a timerfd(2). That wakes one thread, and to the microsecond; time.Sleep wakes three, to the millisecond.
type sleeper struct {
	timer *os.File // nil if there is none to be had
	raw   syscall.RawConn
	next  unix.ItimerSpec
	armed bool
	arm   func(fd uintptr) (done bool)
}

func newSleeper() *sleeper {
	s := new(sleeper)
	fd, err := unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_NONBLOCK|unix.TFD_CLOEXEC)
	if err != nil {
		return s
	}
	s.timer = os.NewFile(uintptr(fd), "timer")
	s.raw, _ = s.timer.SyscallConn() // the file is open
	// Setting the timer also clears it, so it is never read.
	s.arm = func(fd uintptr) bool {
		if s.armed {
			return true
		}
		_, _, errno := unix.RawSyscall6(unix.SYS_TIMERFD_SETTIME, fd, 0, uintptr(unsafe.Pointer(&s.next)), 0, 0, 0)
		s.armed = errno == 0
		return !s.armed
	}
	return s
}

// sleep may return early.
func (s *sleeper) sleep(length time.Duration) {
	s.next.Value, s.armed = unix.NsecToTimespec(int64(length)), false
	if length <= 0 || s.timer == nil || s.raw.Read(s.arm) != nil || !s.armed {
		time.Sleep(length)
	}
}

func (s *sleeper) close() {
	if s.timer != nil {
		s.timer.Close()
	}
}
