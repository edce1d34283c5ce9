//go:build !linux

package folder

import (
	"io/fs"
	"os"
	"time"
)

const nonBlocking = 0

func changeTime(info fs.FileInfo) time.Time { return info.ModTime() }

func isOpenForWriting(*os.File) bool { return false }
