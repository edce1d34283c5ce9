package state

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
)

const maxFileSize = 256 << 20

// readFile returns the text of a state file, and refuses what is too large to be one.
func readFile(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()

	info, err := file.Stat()
	if err == nil && (!info.Mode().IsRegular() || info.Size() > maxFileSize) {
		return nil, fmt.Errorf("it is no regular file of up to %d MiB", maxFileSize>>20)
	}

	return io.ReadAll(io.LimitReader(file, maxFileSize))
}

// replaceFile replaces a file in one step, and returns when the disk has the new one.
func replaceFile(path string, text []byte) error {
	file, err := os.Create(path + ".new")
	if err != nil {
		return err
	}

	_, writeErr := file.Write(text)
	syncErr := file.Sync()
	closeErr := file.Close()

	if err := errors.Join(writeErr, syncErr, closeErr); err != nil {
		return err
	}

	if err := os.Rename(file.Name(), path); err != nil {
		return err
	}

	// The new name is on the disk once its folder is. Not every system can sync a folder.
	if folder, err := os.Open(filepath.Dir(path)); err == nil {
		folder.Sync()
		folder.Close()
	}

	return nil
}
