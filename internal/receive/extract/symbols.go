package extract

import (
	"os"

	"github.com/dvbh-playout/dvbh/internal/sys/folder"
)

// symbolSpool is a flute.Store that keeps symbols in a temporary file, on the disk that will have
// their files. The temporary file is freed when no reception uses it any more.
type symbolSpool struct {
	directory string
	file      *os.File // nil until the first symbol
	size      int64
}

// Append implements flute.Store.
func (s *symbolSpool) Append(symbol []byte) (offset int64, err error) {
	if s.file == nil {
		s.file, err = folder.Temporary(s.directory)
		if err != nil {
			return 0, err
		}
	}

	offset = s.size
	s.size += int64(len(symbol))
	_, err = s.file.WriteAt(symbol, offset)

	return offset, err
}

// ReadAt implements flute.Store.
func (s *symbolSpool) ReadAt(b []byte, offset int64) (int, error) {
	return s.file.ReadAt(b, offset)
}
