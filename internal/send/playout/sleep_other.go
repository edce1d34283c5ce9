//go:build !linux

package playout

import "time"

type sleeper struct{}

func newSleeper() *sleeper { return nil }

func (*sleeper) sleep(length time.Duration) { time.Sleep(length) }

func (*sleeper) close() {}
