package folder

import (
	"compress/gzip"
	"context"
	"crypto/md5"
	"fmt"
	"io"
	"io/fs"
	"os"
	"runtime"
)

// sharedSpool is the size up to which the files of one scan share a spool file.
const sharedSpool = 16 << 20

// spool holds copies in temporary files without a name. Each goes when the last File in it does.
type spool struct {
	file   *os.File
	size   int64
	buffer []byte
	zipper *gzip.Writer
}

// Temporary returns a new file in a directory, or if that is empty in the
// system's. Nothing is left of it once it is closed or no longer in use.
func Temporary(directory string) (*os.File, error) {
	f, err := os.CreateTemp(directory, ".dvbh-")
	if err == nil && os.Remove(f.Name()) != nil { // Windows cannot while it is open
		runtime.AddCleanup(f, func(name string) { os.Remove(name) }, f.Name())
	}
	return f, err
}

type cancellable struct {
	io.Reader
	ctx context.Context
}

func (c cancellable) Read(b []byte) (int, error) {
	if err := c.ctx.Err(); err != nil {
		return 0, err
	}
	return c.Reader.Read(b)
}

// copyAside copies a file, if it is the one that was seen and stays so meanwhile.
func (s *scan) copyAside(name string, seen fs.FileInfo) (*File, error) {
	original, err := s.root.OpenFile(name, os.O_RDONLY|nonBlocking, 0)
	if err != nil {
		return nil, err
	}
	defer original.Close()
	untouched := func() bool {
		info, err := original.Stat()
		return err == nil && same(seen, info) && !isOpenForWriting(original)
	}
	if !untouched() {
		return nil, errBeingWritten
	}
	f := &File{Path: name, Size: seen.Size(), Gzipped: s.Gzip != nil && s.Gzip(name)}
	if err = s.spool.write(s.ctx, f, original); err == nil && f.Gzipped && f.Content.Size() >= f.Size {
		f.Gzipped, s.spool.size = false, s.spool.size-f.Content.Size()
		err = s.spool.write(s.ctx, f, original)
	}
	if f.Type = typeOf(name, io.NewSectionReader(original, 0, f.Size)); !untouched() {
		return nil, errBeingWritten
	}
	return f, err
}

// write sets a file's Content and MD5.
func (s *spool) write(ctx context.Context, f *File, original io.ReaderAt) (err error) {
	if s.file == nil || s.size > 0 && s.size+f.Size > sharedSpool {
		if s.file, err = Temporary(""); err != nil {
			return fmt.Errorf("it cannot be copied aside (TMPDIR says where): %v", err)
		}
		s.size = 0
	}
	if s.buffer == nil {
		s.buffer = make([]byte, 256<<10)
	}
	digest, kept := md5.New(), io.NewOffsetWriter(s.file, s.size)
	w := io.MultiWriter(digest, kept)
	if f.Gzipped {
		if s.zipper == nil {
			s.zipper = gzip.NewWriter(nil)
		}
		s.zipper.Reset(w)
		w = s.zipper
	}
	n, err := io.CopyBuffer(w, cancellable{io.NewSectionReader(original, 0, f.Size), ctx}, s.buffer)
	if err == nil && f.Gzipped {
		err = s.zipper.Close()
	}
	switch {
	case err != nil:
		s.file = nil // so that what was written is freed
		return fmt.Errorf("it cannot be copied aside: %v", err)
	case n != f.Size:
		return errBeingWritten
	}
	size, _ := kept.Seek(0, io.SeekCurrent) // it only counts
	f.Content, f.MD5, s.size = io.NewSectionReader(s.file, s.size, size), digest.Sum(nil), s.size+size
	return nil
}

// Spool keeps what is written to it in temporary files. Each goes when the last reader of it does.
type Spool struct {
	// Directory holds them. If it is empty, the system's does.
	Directory string
	spool
}

// Keep returns a reader of what fill writes.
func (s *Spool) Keep(fill func(io.Writer) error) (_ *io.SectionReader, err error) {
	if s.file == nil || s.size > sharedSpool {
		if s.file, err = Temporary(s.Directory); err != nil {
			return nil, err
		}
		s.size = 0
	}
	kept := io.NewOffsetWriter(s.file, s.size)
	if err := fill(kept); err != nil {
		s.file = nil
		return nil, err
	}
	size, _ := kept.Seek(0, io.SeekCurrent) // it only counts
	s.size += size
	return io.NewSectionReader(s.file, s.size-size, size), nil
}
