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

// Guarded is a file that no output may overwrite, by any name or link.
type Guarded struct {
	// What names the file in the refusal, as in "the plan".
	What string

	Info fs.FileInfo
}

// Guard returns a list that guards the file at a path. The list is empty if there is no such file.
func Guard(what, path string) []Guarded {
	info, err := os.Stat(path)
	if err != nil {
		return nil
	}

	return []Guarded{{What: what, Info: info}}
}

// checkGuards refuses a regular file that is guarded. A device or a pipe has no content to lose.
func checkGuards(info fs.FileInfo, guarded []Guarded) error {
	for _, g := range guarded {
		if info.Mode().IsRegular() && os.SameFile(info, g.Info) {
			return fmt.Errorf("it would overwrite %s", g.What)
		}
	}

	return nil
}

// File is an output file that keeps its old content until Begin or the first Write.
type File struct {
	file *os.File
	info fs.FileInfo

	// isStdout says that the file is standard output, which is neither emptied nor closed.
	isStdout bool

	// created says that the file did not exist before Claim.
	created bool

	// begun says that the file has been emptied.
	begun bool
}

// Claim opens a path for writing, or takes stdout if the path is "-". It refuses a guarded file.
func Claim(path string, stdout *os.File, guarded []Guarded) (*File, error) {
	if path == plan.StandardStream {
		return claimStdout(stdout, guarded)
	}

	existing, err := os.Stat(path)
	if err == nil {
		if err := checkGuards(existing, guarded); err != nil {
			return nil, err
		}
	}

	f := &File{created: errors.Is(err, fs.ErrNotExist)}

	f.file, err = os.OpenFile(path, os.O_WRONLY|os.O_CREATE, 0o666)
	if err != nil {
		return nil, withoutPath(err)
	}

	f.info, err = f.file.Stat()
	if err != nil {
		f.Abandon()

		return nil, withoutPath(err)
	}

	return f, nil
}

// claimStdout checks the guards too, since a shell may have redirected standard output to a guarded file.
func claimStdout(stdout *os.File, guarded []Guarded) (*File, error) {
	info, err := stdout.Stat() // This fails if stdout is nil.
	if err != nil {
		return nil, withoutPath(err)
	}

	if err := checkGuards(info, guarded); err != nil {
		return nil, err
	}

	return &File{file: stdout, info: info, isStdout: true}, nil
}

// IsRegular reports whether the file is on a disk, and not a pipe or a device.
func (f *File) IsRegular() bool { return f.info.Mode().IsRegular() }

// Begin empties a regular file. Later calls do nothing.
func (f *File) Begin() error {
	if f.begun || f.isStdout || !f.info.Mode().IsRegular() {
		return nil
	}

	f.begun = true

	return f.file.Truncate(0)
}

// Write writes to the file, after a call to Begin.
func (f *File) Write(b []byte) (int, error) {
	if err := f.Begin(); err != nil {
		return 0, err
	}

	return f.file.Write(b)
}

// Release makes sure that the file is closed. If it was never begun, Release abandons it.
func (f *File) Release() {
	if f.begun {
		f.Close()
	} else {
		f.Abandon()
	}
}

// Abandon closes the file, and removes it if Claim made it.
func (f *File) Abandon() {
	f.Close()

	if f.created {
		os.Remove(f.file.Name())
	}
}

// Close closes the file, unless it is standard output.
func (f *File) Close() error {
	if f.isStdout {
		return nil
	}

	return f.file.Close()
}

// write leaves no part of a packet in the file, so that the stream can go on after a failure.
func (f *File) write(packets []ts.Packet) (int, error) {
	n, err := f.Write(ts.Bytes(packets))

	if part := n % ts.PacketSize; part > 0 {
		f.takeBack(part)
	}

	return n / ts.PacketSize, err
}

// takeBack removes the last bytes that were written, if the file allows that.
func (f *File) takeBack(size int) {
	if end, err := f.file.Seek(int64(-size), io.SeekCurrent); err == nil {
		_ = f.file.Truncate(end) // If this fails, the next write covers those bytes.
	}
}

func (f *File) close() error { return f.Close() }
