package inputfile

import (
	"bufio"
	"fmt"
	"io"
)

// FromReader is Open for content that another program supplies. The result has no Info, and its Close does nothing.
func FromReader(name string, content io.Reader) (*File, error) {
	f := &File{Name: name}
	f.stored.reader = content
	f.Reader = bufio.NewReaderSize(&f.stored, bufferSize)

	if err := f.awaitContent(); err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}

	return f, nil
}
