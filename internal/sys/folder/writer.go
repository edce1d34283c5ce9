package folder

import (
	"bufio"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
)

// Writer stores files inside one directory, whatever their names and whatever links lie there.
type Writer struct {
	root *os.Root
	// Guarded files are never replaced.
	Guarded []fs.FileInfo
}

// NewWriter makes the directory if it is missing.
func NewWriter(directory string) (*Writer, error) {
	if err := os.MkdirAll(directory, 0o777); err != nil {
		return nil, err
	}
	root, err := os.OpenRoot(directory)
	return &Writer{root: root}, err
}

// Name returns the directory.
func (w *Writer) Name() string { return w.root.Name() }

// Close releases the directory.
func (w *Writer) Close() error { return w.root.Close() }

// Write stores what fill writes under a path with slashes. The file appears only if that succeeds.
func (w *Writer) Write(name string, fill func(io.Writer) error) (err error) {
	if !filepath.IsLocal(name) || path.Clean(name) != name || name == "." || len(name) > maxPath {
		return errors.New("its name is no path inside the directory")
	}
	defer func() {
		if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
			err = pathErr.Err
		} else if linkErr, ok := errors.AsType[*os.LinkError](err); ok {
			err = linkErr.Err
		}
	}()
	old, statErr := w.root.Lstat(name)
	for _, guarded := range w.Guarded {
		if statErr == nil && os.SameFile(old, guarded) {
			return fmt.Errorf("it would overwrite %s", guarded.Name())
		}
	}
	temporary := ".dvbh-" + rand.Text()
	f, err := w.root.OpenFile(temporary, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return err
	}
	defer w.root.Remove(temporary)
	buffered := bufio.NewWriter(f)
	if err = fill(buffered); err == nil {
		err = buffered.Flush()
	}
	if err = errors.Join(err, f.Close()); err == nil {
		err = w.root.MkdirAll(path.Dir(name), 0o777)
	}
	if err != nil {
		return err
	}
	return w.root.Rename(temporary, name)
}
