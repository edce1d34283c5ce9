//go:build !linux

package playout

import "time"

// sleeper waits with time.Sleep, because only Linux has a timerfd.
type sleeper struct{}

func newSleeper() *sleeper { return nil }

func (*sleeper) sleep(length time.Duration) { time.Sleep(length) }

func (*sleeper) close() {}
