//go:build !linux

package output

import "os"

func enlargePipe(*os.File) {}

// inspectPipe sees nothing here. What the pipe holds thus counts as read, and only a write tells that the reader
// has gone.
func inspectPipe(*os.File) (unread int, hasReader bool) { return 0, true }
