// Package folder reads and writes the directories of carousels, and never leaves them.
//
// A Watcher copies each whole file aside, so that what is on air stays the same whatever becomes of
// the original. A Writer stores received files.
package folder

import (
	"errors"
	"io"
	"io/fs"
	"os"
)

// These are the limits of a directory. What lies past them is reported, and not sent.
const (
	MaxFiles   = 50_000
	maxFolders = 10_000
	maxPath    = 1024 // bytes
)

// File is one version of a file. It never changes.
type File struct {
	// Path is relative to the directory, and has slashes.
	Path string
	// Type is the media type.
	Type string
	// Size is the length of the original, before any compression.
	Size int64

	// Content is a copy of the file, which is compressed if Gzipped is set.
	Content *io.SectionReader
	Gzipped bool
	// MD5 is the digest of Content.
	MD5 []byte
}

// withoutPath returns the cause of a failure of the file system, for a message that names the file
// itself. It returns any other error unchanged.
func withoutPath(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return pathErr.Err
	}

	if linkErr, ok := errors.AsType[*os.LinkError](err); ok {
		return linkErr.Err
	}

	return err
}
