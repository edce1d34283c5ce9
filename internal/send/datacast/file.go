package datacast

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"time"

	"github.com/dvbh-playout/dvbh/internal/sys/folder"
	"github.com/dvbh-playout/dvbh/internal/sys/hang"
)

const (
	fileBufferSize = 64 << 10
	// reopenInterval is the pause after a file could not be read. What is read ahead bridges it.
	reopenInterval = 100 * time.Millisecond
)

var errEmpty = errors.New("it is empty")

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

// readFile reads the stream's file once, or again and again if the plan repeats it. A live run waits
// for a file that cannot be opened, and begins a repeated file again after any failure.
func (r *reader) readFile(ctx context.Context, live bool) {
	lastRead := time.Now()

	for passes := 0; ctx.Err() == nil && (passes == 0 || r.content.Repeat); {
		hasBegun, err := r.readPass(ctx, passes)
		if hasBegun {
			lastRead = time.Now()
		}

		// A repeated file may be empty only because it is being written anew.
		mayHeal := r.content.Repeat || !hasBegun && !errors.Is(err, errEmpty)

		switch {
		case err == nil:
			passes++
		case live && mayHeal:
			r.awaitFile(ctx, err, time.Since(lastRead))
		case errors.Is(err, errEmpty):
			return
		default:
			r.handOver(ctx, piece{passes: passes, err: err})

			return
		}
	}
}

// awaitFile waits a little for a file that could not be read for some time.
func (r *reader) awaitFile(ctx context.Context, cause error, failingFor time.Duration) {
	if failingFor >= folder.Patience {
		r.isStranded.Store(true)

		trouble := folder.Trouble{
			Path:       r.content.Path,
			Detail:     fmt.Sprintf("%v; its stream sends nothing", unreadable(cause)),
			Unreadable: true,
		}
		r.troubles.Set(r.content.Path, []folder.Trouble{trouble})
	}

	folder.Sleep(ctx, reopenInterval)
}

// openFile opens the stream's file. Each pass does so anew, so that the file can be replaced.
func (r *reader) openFile(ctx context.Context) (*os.File, error) {
	defer hang.Step(ctx, "opening "+r.content.Path)()

	if _, err := checkFile(r.content.Path); err != nil {
		return nil, err
	}

	return os.Open(r.content.Path)
}

// readPass reads the file from start to end after so many earlier passes, or until ctx ends. It reports
// whether any of the file has been handed over.
func (r *reader) readPass(ctx context.Context, passes int) (hasBegun bool, err error) {
	file, err := r.openFile(ctx)
	if err != nil {
		return false, err
	}
	defer file.Close()

	buffered := bufio.NewReaderSize(hang.Reader(ctx, "reading "+r.content.Path, file), fileBufferSize)
	for {
		unit := make([]byte, r.content.Unit)

		// The last unit may be short. No unit at all means an empty file.
		size, err := io.ReadFull(buffered, unit)
		if errors.Is(err, io.EOF) {
			return hasBegun, errEmpty
		}
		if err != nil && !errors.Is(err, io.ErrUnexpectedEOF) {
			return hasBegun, err
		}

		hasBegun = true

		if r.isStranded.Swap(false) {
			r.troubles.Set(r.content.Path, nil)
		}

		if _, err := buffered.Peek(1); errors.Is(err, io.EOF) {
			r.handOver(ctx, piece{unit: unit[:size], passes: passes + 1})

			return true, nil
		}

		if !r.handOver(ctx, piece{unit: unit[:size], passes: passes}) {
			return true, nil
		}
	}
}
