//go:build !linux

package folder

import (
	"io/fs"
	"os"
	"time"
)

// nonBlocking adds no flag to an open on this system.
const nonBlocking = 0

// changeTime makes do with the modification time on this system.
func changeTime(info fs.FileInfo) time.Time { return info.ModTime() }

// isOpenForWriting cannot tell on this system, so only a file's settling shows that it is whole.
func isOpenForWriting(*os.File) bool { return false }
