//go:build !linux

package playout

func hostClockIsFree() bool { return false }
