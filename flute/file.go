package flute

import (
	"bytes"
	"crypto/md5"
	"io"
	"time"
)

// File is one version of a file to send. Nothing in it may change once a [Carousel] has it: a new
// version is a new File.
type File struct {
	Description

	// Content is the bytes that are sent, so after any Encoding.
	Content *io.SectionReader

	// Weight is how often the file is sent in each pass. A Weight of 0 means once.
	Weight int

	// Start, if not zero, is when the file goes on air.
	Start time.Time

	// End, if not zero, is when the file goes off the air.
	End time.Time
}

// NewFile returns a file whose content is in memory, with its length and its digest filled in. The
// content is not copied, and must not change.
func NewFile(location, contentType string, content []byte) *File {
	digest := md5.Sum(content)
	size := int64(len(content))

	return &File{
		Description: Description{Location: location, Type: contentType, Length: size, MD5: digest[:]},
		Content:     io.NewSectionReader(bytes.NewReader(content), 0, size),
	}
}

// isDueAt reports whether a time lies between the file's start and its end.
func (f *File) isDueAt(now time.Time) bool {
	return !now.Before(f.Start) && !isReached(f.End, now)
}

// isReached reports whether a time has come by now. The zero time never comes.
func isReached(t, now time.Time) bool {
	return !t.IsZero() && !now.Before(t)
}
