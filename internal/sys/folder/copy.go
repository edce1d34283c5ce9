package folder

import (
	"compress/gzip"
	"context"
	"crypto/md5"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/dvbh-playout/dvbh/internal/sys/hang"
)

const copyBufferSize = 256 << 10

var errBeingWritten = errors.New("it is still being written")

// copier copies the files of one scan into a spool. The zero copier is ready.
type copier struct {
	spool  Spool
	buffer []byte       // nil until the first copy
	zipper *gzip.Writer // nil until the first compressed copy
}

// copyAside copies a file that a scan has seen. It returns errBeingWritten if the file has changed
// since then, changes during the copy, or is open for writing.
func (s *scan) copyAside(name string, seen fs.FileInfo) (*File, error) {
	original, err := s.root.OpenFile(name, os.O_RDONLY|nonBlocking, 0)
	if err != nil {
		return nil, err
	}
	defer original.Close()

	if !isUntouched(original, seen) {
		return nil, errBeingWritten
	}

	file := &File{Path: name, Size: seen.Size()}
	file.Gzipped = s.watcher.Gzip != nil && s.watcher.Gzip(name)
	err = s.copier.copySmallest(s.ctx, file, original)
	file.Type = typeOf(name, io.NewSectionReader(original, 0, file.Size))

	if !isUntouched(original, seen) {
		return nil, errBeingWritten
	}

	return file, err
}

// isUntouched reports whether an open file is still as it was seen, and has no writer.
func isUntouched(file *os.File, seen fs.FileInfo) bool {
	info, err := file.Stat()

	return err == nil && isSameVersion(seen, info) && !isOpenForWriting(file)
}

// copySmallest copies a file, and falls back to a plain copy if gzip does not make it smaller.
func (c *copier) copySmallest(ctx context.Context, file *File, original io.ReaderAt) error {
	if err := c.copy(ctx, file, original); err != nil {
		return err
	}

	if !file.Gzipped || file.Content.Size() < file.Size {
		return nil
	}

	c.spool.discardLast(file.Content)
	file.Gzipped = false

	return c.copy(ctx, file, original)
}

// copy stores the original in the spool, compressed if the file is Gzipped. It sets the file's
// Content and MD5.
func (c *copier) copy(ctx context.Context, file *File, original io.ReaderAt) error {
	wouldOverflow := c.spool.size > 0 && c.spool.size+file.Size > sharedSpoolSize
	if c.spool.file == nil || wouldOverflow {
		if err := c.spool.startFile(); err != nil {
			return fmt.Errorf("it cannot be copied aside (TMPDIR says where): %v", err)
		}
	}

	source := cancellableReader{ctx: ctx, reader: io.NewSectionReader(original, 0, file.Size)}
	digest := md5.New()

	var copied int64
	content, err := c.spool.append(func(w io.Writer) (err error) {
		copied, err = c.transfer(io.MultiWriter(digest, w), source, file.Gzipped)

		return err
	})
	if err != nil {
		return fmt.Errorf("it cannot be copied aside: %v", err)
	}

	if copied != file.Size {
		c.spool.discardLast(content)

		return errBeingWritten
	}

	file.Content = content
	file.MD5 = digest.Sum(nil)

	return nil
}

// transfer writes all of r to w, through gzip if asked, and returns how many bytes it has read.
func (c *copier) transfer(w io.Writer, r io.Reader, gzipped bool) (int64, error) {
	if c.buffer == nil {
		c.buffer = make([]byte, copyBufferSize)
	}

	if !gzipped {
		return io.CopyBuffer(w, r, c.buffer)
	}

	if c.zipper == nil {
		c.zipper = gzip.NewWriter(nil)
	}
	c.zipper.Reset(w)

	n, err := io.CopyBuffer(c.zipper, r, c.buffer)
	if err != nil {
		return n, err
	}

	return n, c.zipper.Close()
}

// cancellableReader fails once its context has ended, so that a large copy does not delay a stop.
// It also shows that such a copy does not hang.
type cancellableReader struct {
	ctx    context.Context
	reader io.Reader
}

func (c cancellableReader) Read(b []byte) (int, error) {
	if err := c.ctx.Err(); err != nil {
		return 0, err
	}

	hang.Progress(c.ctx)

	return c.reader.Read(b)
}
