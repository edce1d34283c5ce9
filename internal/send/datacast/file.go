package datacast

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
)

const fileBufferSize = 64 << 10

// checkFile describes the file of a stream, or returns why it cannot be sent.
func checkFile(path string) (fs.FileInfo, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, unreadable(err)
	}

	if !info.Mode().IsRegular() {
		return nil, errors.New("it is not a regular file")
	}

	file, err := os.Open(path)
	if err != nil {
		return nil, unreadable(err)
	}
	file.Close()

	return info, nil
}

// unreadable words a failure of the file system for a message that has named the file already.
func unreadable(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return fmt.Errorf("it cannot be read: %w", pathErr.Err)
	}

	return err
}

// readFile reads the stream's file once, or again and again if the plan repeats it.
func (r *reader) readFile(ctx context.Context) {
	for passes := 0; passes == 0 || r.content.Repeat; passes++ {
		goOn, err := r.readPass(ctx, passes)
		if err != nil {
			r.handOver(ctx, piece{passes: passes, err: err})
		}

		if !goOn {
			return
		}
	}
}

// readPass reads the file from start to end after so many earlier passes, and reports whether
// another pass may follow. It opens the file anew, so that the file can be replaced between passes.
func (r *reader) readPass(ctx context.Context, passes int) (goOn bool, err error) {
	if _, err := checkFile(r.content.Path); err != nil {
		return false, err
	}

	file, err := os.Open(r.content.Path)
	if err != nil {
		return false, err
	}
	defer file.Close()

	buffered := bufio.NewReaderSize(file, fileBufferSize)
	for {
		unit := make([]byte, r.content.Unit)

		// The last unit may be short. No unit at all means an empty file, which ends the stream.
		size, err := io.ReadFull(buffered, unit)
		if errors.Is(err, io.EOF) {
			return false, nil
		}
		if err != nil && !errors.Is(err, io.ErrUnexpectedEOF) {
			return false, err
		}

		if _, err := buffered.Peek(1); errors.Is(err, io.EOF) {
			return r.handOver(ctx, piece{unit: unit[:size], passes: passes + 1}), nil
		}

		if !r.handOver(ctx, piece{unit: unit[:size], passes: passes}) {
			return false, nil
		}
	}
}
