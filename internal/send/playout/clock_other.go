//go:build !linux

package playout

// systemClockRunsFree reports false, because only Linux is asked whether its clock is disciplined.
func systemClockRunsFree() bool { return false }
