package playout

import (
	"os"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// sleeper waits on a timerfd(2). That wakes one thread, and to the microsecond, where time.Sleep
// wakes three, and to the millisecond.
type sleeper struct {
	timer *os.File // nil if the kernel has given none
	raw   syscall.RawConn

	setting unix.ItimerSpec // of the sleep under way
	armed   bool            // The timer has been set for that sleep.

	// poll is the callback for raw.Read. It is made once, so that a sleep allocates nothing.
	poll func(fd uintptr) (done bool)
}

func newSleeper() *sleeper {
	s := new(sleeper)

	fd, err := unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_NONBLOCK|unix.TFD_CLOEXEC)
	if err != nil {
		return s
	}

	s.timer = os.NewFile(uintptr(fd), "timer")
	s.raw, _ = s.timer.SyscallConn() // This fails only on a closed file.

	// The first call sets the timer and asks to wait, and the call after the wait ends the sleep.
	// Setting the timer also clears it, so it is never read.
	s.poll = func(fd uintptr) bool {
		if s.armed {
			return true
		}

		_, _, errno := unix.RawSyscall6(unix.SYS_TIMERFD_SETTIME,
			fd, 0, uintptr(unsafe.Pointer(&s.setting)), 0, 0, 0)
		s.armed = errno == 0

		return !s.armed
	}

	return s
}

// sleep waits for a time. It may return early.
func (s *sleeper) sleep(length time.Duration) {
	if length <= 0 || s.timer == nil {
		time.Sleep(length)

		return
	}

	s.setting.Value = unix.NsecToTimespec(int64(length))
	s.armed = false

	err := s.raw.Read(s.poll)
	if err != nil || !s.armed {
		time.Sleep(length)
	}
}

func (s *sleeper) close() {
	if s.timer != nil {
		s.timer.Close()
	}
}
