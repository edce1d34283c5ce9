// Package inputfile opens a file, a named pipe or standard input to be read once from start to end, and undoes gzip.
package inputfile

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"
	"sync/atomic"
)

const bufferSize = 256 << 10

// File is the content of a recording, unzipped if need be.
type File struct {
	*bufio.Reader
	Name string
	// Info describes the file as stored.
	Info os.FileInfo

	stored  io.Reader
	read    atomic.Int64
	closers []io.Closer
}

// Open opens a path, or stdin if the path is "-". It waits for the first bytes.
func Open(path string, stdin *os.File) (*File, error) {
	f, file := &File{Name: "standard input"}, stdin
	if path != "-" {
		var err error
		if file, err = os.Open(path); err != nil {
			return nil, err
		}
		f.Name, f.closers = path, []io.Closer{file}
	}
	if err := f.start(file); err != nil {
		f.Close()
		return nil, fmt.Errorf("%s: %w", f.Name, err)
	}
	return f, nil
}

func (f *File) start(file *os.File) (err error) {
	if f.Info, err = file.Stat(); err != nil {
		return err
	}
	if f.Info.IsDir() {
		return errors.New("is a directory")
	}
	if f.stored = file; !f.Info.Mode().IsRegular() {
		// Nothing interrupts a read of an inherited pipe, so Close leaves that
		// read behind in this goroutine, which ends with it.
		r, w := io.Pipe()
		go func() {
			_, err := io.CopyBuffer(w, struct{ io.Reader }{file}, make([]byte, bufferSize))
			w.CloseWithError(err)
		}()
		f.stored, f.closers = r, append(f.closers, r)
	}
	f.Reader = bufio.NewReaderSize(readerFunc(f.readStored), bufferSize)
	head, err := f.Peek(2)
	if bytes.HasPrefix(head, []byte{0x1F, 0x8B}) {
		var unzipped *gzip.Reader
		if unzipped, err = gzip.NewReader(f.Reader); err != nil {
			return fmt.Errorf("gzip: %w", err)
		}
		f.Reader = bufio.NewReaderSize(unzipped, bufferSize)
		head, err = f.Peek(2)
	}
	switch {
	case len(head) > 0:
		return nil
	case err == io.EOF:
		return errors.New("is empty")
	}
	return err
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(b []byte) (int, error) { return f(b) }

func (f *File) readStored(b []byte) (int, error) {
	n, err := f.stored.Read(b)
	f.read.Add(int64(n))
	return n, err
}

// Progress returns the stored bytes read so far, and their total or 0 if that
// is unknown. It may be called while another goroutine reads.
func (f *File) Progress() (read, total int64) {
	if f.Info.Mode().IsRegular() {
		total = f.Info.Size()
	}
	return f.read.Load(), total
}

// Close releases the file, and makes a read that is waiting return.
func (f *File) Close() {
	for _, c := range f.closers {
		c.Close()
	}
}
