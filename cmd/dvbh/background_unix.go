//go:build unix

package main

import (
	"os/signal"
	"syscall"
)

// keepRunningInBackground lets a background job write its log to a terminal with "stty tostop", which would otherwise
// stop the whole process.
func keepRunningInBackground() { signal.Ignore(syscall.SIGTTOU) }
