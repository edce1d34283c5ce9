package output

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

// Guarded is a file that no output may be, by any name or link.
type Guarded struct {
	What string
	Info fs.FileInfo
}

// File is an output file that keeps its old content until Begin.
type File struct {
	*os.File
	info              fs.FileInfo
	standard, created bool
	begun             bool
}

// Guard returns a file as Guarded, if it exists.
func Guard(what, path string) []Guarded {
	if info, err := os.Stat(path); err == nil {
		return []Guarded{{what, info}}
	}
	return nil
}

// Claim opens a path for writing, or takes stdout if the path is "-".
func Claim(path string, stdout *os.File, guarded []Guarded) (*File, error) {
	f := &File{File: stdout, standard: path == plan.StandardStream}
	info, err := stdout.Stat() // which may be nil
	if !f.standard {
		info, err = os.Stat(path)
		f.created = errors.Is(err, fs.ErrNotExist)
	}
	for _, g := range guarded {
		if err == nil && info.Mode().IsRegular() && os.SameFile(info, g.Info) {
			return nil, fmt.Errorf("it would overwrite %s", g.What)
		}
	}
	if !f.standard {
		if f.File, err = os.OpenFile(path, os.O_WRONLY|os.O_CREATE, 0o666); err != nil {
			return nil, cause(err)
		}
	}
	if f.info, err = f.Stat(); err != nil {
		f.Abandon()
		return nil, cause(err)
	}
	return f, nil
}

// Begin empties the file, the first time that it or Write is called.
func (f *File) Begin() error {
	if f.begun || f.standard || !f.info.Mode().IsRegular() {
		return nil
	}
	f.begun = true
	return f.Truncate(0)
}

func (f *File) Write(b []byte) (int, error) {
	if err := f.Begin(); err != nil {
		return 0, err
	}
	return f.File.Write(b)
}

// Release abandons the file unless it was begun, and otherwise makes sure that it is closed.
func (f *File) Release() {
	if f.begun {
		f.Close()
	} else {
		f.Abandon()
	}
}

// Abandon closes the file, and removes it if Claim made it.
func (f *File) Abandon() {
	if f.Close(); f.created {
		os.Remove(f.Name())
	}
}

// Close closes the file, unless it is standard output.
func (f *File) Close() error {
	if f.standard {
		return nil
	}
	return f.File.Close()
}

// write leaves no part of a packet in a file, so that it can go on after a failure.
func (f *File) write(packets []ts.Packet) (int, error) {
	n, err := f.Write(ts.Bytes(packets))
	if part := n % ts.PacketSize; part > 0 {
		if end, seekErr := f.Seek(int64(-part), io.SeekCurrent); seekErr == nil {
			_ = f.Truncate(end) // if not, the next write covers it
		}
	}
	return n / ts.PacketSize, err
}

func (f *File) close() error { return f.Close() }
