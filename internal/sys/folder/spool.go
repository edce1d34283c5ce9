package folder

import (
	"io"
	"os"
	"runtime"
)

const (
	// temporaryPrefix begins with a dot, so that a Watcher passes over such files.
	temporaryPrefix = ".dvbh-"
	// sharedSpoolSize is the size up to which several contents share one temporary file.
	sharedSpoolSize = 16 << 20
)

// Temporary returns a new file in a directory, or in the system's temporary directory if the name
// is empty. Nothing is left of the file once it is closed or no longer in use.
func Temporary(directory string) (*os.File, error) {
	file, err := os.CreateTemp(directory, temporaryPrefix)
	if err != nil {
		return nil, err
	}

	// Windows cannot remove a file while it is open.
	if err := os.Remove(file.Name()); err != nil {
		runtime.AddCleanup(file, func(name string) { os.Remove(name) }, file.Name())
	}

	return file, nil
}

// Spool keeps contents in temporary files without a name. Each file goes when the last reader of
// its contents does. The zero Spool is ready.
type Spool struct {
	// Directory holds the files. If it is empty, the system's temporary directory does.
	Directory string

	file *os.File // takes the next content, and is nil if a new file must be started
	size int64    // of the contents in file
}

// Keep stores what fill writes, and returns a reader of it.
func (s *Spool) Keep(fill func(io.Writer) error) (*io.SectionReader, error) {
	if s.file == nil || s.size > sharedSpoolSize {
		if err := s.startFile(); err != nil {
			return nil, err
		}
	}

	return s.append(fill)
}

// startFile leaves the current file to its readers, and starts an empty one.
func (s *Spool) startFile() (err error) {
	s.size = 0
	s.file, err = Temporary(s.Directory)

	return err
}

// append stores what fill writes at the end of the current file, and returns a reader of it.
func (s *Spool) append(fill func(io.Writer) error) (*io.SectionReader, error) {
	start := s.size
	end := io.NewOffsetWriter(s.file, start)

	if err := fill(end); err != nil {
		s.cutAt(start)

		return nil, err
	}

	length, _ := end.Seek(0, io.SeekCurrent) // This only counts, and cannot fail.
	s.size += length

	return io.NewSectionReader(s.file, start, length), nil
}

// discardLast frees the content that was appended last.
func (s *Spool) discardLast(content *io.SectionReader) {
	s.cutAt(s.size - content.Size())
}

// cutAt gives the disk back all that follows an offset of the current file. The contents before it may keep that file
// for months, and a copy that has filled the disk must not keep it full.
func (s *Spool) cutAt(offset int64) {
	s.size = offset

	_ = s.file.Truncate(offset) // If this fails, the next content still overwrites what is left.
}
