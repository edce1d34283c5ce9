package playout

import "golang.org/x/sys/unix"

// systemClockRunsFree reports whether the kernel knows that nothing disciplines its clock
// (adjtimex(2)).
func systemClockRunsFree() bool {
	state, err := unix.Adjtimex(new(unix.Timex))

	return err == nil && state == unix.TIME_ERROR
}
