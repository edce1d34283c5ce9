//go:build !linux

package folder

import (
	"context"
	"time"
)

// notifier has no reports from the kernel on this system, so a Watcher polls.
type notifier struct{}

func (*notifier) begin(string)     {}
func (*notifier) subscribe(string) {}
func (*notifier) catchUp()         {}
func (*notifier) end()             {}
func (*notifier) close()           {}

func (*notifier) seesAll() bool { return false }

func (*notifier) arrivalOf(string) (arrival, bool) { return arrival{}, false }

func (*notifier) wait(ctx context.Context, _, timeout time.Duration) { Sleep(ctx, timeout) }
