// Package logqueue stands between a log and its reader, so that logging never waits.
//
// A [Queue] copies each line, and a goroutine of its own writes the lines in their order. A line is lost only if the
// queue is full or its write fails. Lost lines are counted, and the log says so once its reader is back.
package logqueue

import (
	"bytes"
	"errors"
	"io"
	"sync"
	"syscall"
	"time"

	"github.com/rs/zerolog"

	"github.com/dvbh-playout/dvbh/internal/sys/hang"
)

const (
	// maxBytes may wait for a reader that is slow. That holds a line for each file of a large carousel.
	maxBytes = 16 << 20

	// A reader that takes nothing for stallTime has stopped, and only maxStalledLines wait for it.
	stallTime       = time.Second
	maxStalledLines = 256

	// retryInterval is the time between tries to tell a failing destination of the lost lines.
	retryInterval = time.Second

	// longestFlush is how long Flush waits for a reader that is slow and has not stopped.
	longestFlush = 10 * time.Second

	// pollInterval is the time between looks at a reader that is not ready.
	pollInterval = 5 * time.Millisecond
)

// Format returns a log that writes each line to w, in one Write.
type Format func(w io.Writer) zerolog.Logger

// Health says how a log's reader keeps up.
type Health struct {
	// Lost counts the lines that did not reach the reader.
	Lost int64

	// Stalled is for how long the write that is under way has lasted.
	Stalled time.Duration

	// Err is why the latest write has failed, or nil.
	Err error
}

// Queue is the writer of a log. Any goroutine may use it. Flush and Health may be called on a nil Queue.
type Queue struct {
	destination io.Writer
	format      Format

	wake chan struct{} // holds at most one signal, which tells the goroutine to look again
	done chan struct{} // closed when the goroutine has ended

	mutex        sync.Mutex // guards the fields up to closed, and is never held during a write
	lines        [][]byte
	bytes        int
	writingSince time.Time // zero between two writes
	lost         int64
	told         int64 // the lost lines that the log has told of
	err          error
	gaveUp       bool // Flush has counted the line that is being written as lost.
	closed       bool

	// midLine says that a write has failed in the middle of a line. It belongs to the goroutine.
	midLine bool
}

// New starts a queue for a destination. The caller must call Close.
func New(destination io.Writer, format Format) *Queue {
	destination, release := withoutSIGPIPE(destination)

	q := &Queue{
		destination: destination,
		format:      format,
		wake:        make(chan struct{}, 1),
		done:        make(chan struct{}),
	}

	go func() {
		defer close(q.done)
		defer release()

		q.run()
	}()

	return q
}

// Log returns a log that writes to the queue.
func (q *Queue) Log() zerolog.Logger { return q.format(q) }

// Write queues one line or counts it as lost. It never waits, and never fails.
func (q *Queue) Write(line []byte) (int, error) {
	q.mutex.Lock()
	defer q.mutex.Unlock()

	isFull := q.bytes >= maxBytes || len(q.lines) >= maxStalledLines && q.stalled() >= stallTime
	if isFull || q.closed {
		q.lost++

		return len(line), nil
	}

	q.lines = append(q.lines, bytes.Clone(line))
	q.bytes += len(line)
	q.signal()

	return len(line), nil
}

func (q *Queue) signal() {
	select {
	case q.wake <- struct{}{}:
	default:
	}
}

// stalled returns for how long the write that is under way has lasted. The caller holds the mutex.
func (q *Queue) stalled() time.Duration {
	if q.writingSince.IsZero() {
		return 0
	}

	return time.Since(q.writingSince)
}

// Health returns the counts so far.
func (q *Queue) Health() Health {
	if q == nil {
		return Health{}
	}

	q.mutex.Lock()
	defer q.mutex.Unlock()

	return Health{Lost: q.lost, Stalled: q.stalled(), Err: q.err}
}

// Flush waits until the lines have been written. If the reader has stopped or takes too long, the lines that are left
// count as lost.
func (q *Queue) Flush() {
	if q == nil {
		return
	}

	deadline := time.Now().Add(longestFlush)

	for !q.flushed(deadline) {
		time.Sleep(pollInterval)
	}
}

// flushed reports whether nothing is left to wait for.
func (q *Queue) flushed(deadline time.Time) bool {
	q.mutex.Lock()
	defer q.mutex.Unlock()

	isWriting := !q.writingSince.IsZero()
	canTell := q.lost > q.told && q.err == nil

	if len(q.lines) == 0 && !isWriting && !canTell {
		return true
	}

	if q.stalled() < hang.Patience && time.Now().Before(deadline) {
		return false
	}

	q.lost += int64(len(q.lines))
	q.lines = nil
	q.bytes = 0

	if isWriting && !q.gaveUp {
		q.gaveUp = true
		q.lost++
	}

	return true
}

// Close flushes the queue and ends its goroutine. If a write has stalled, the goroutine ends when that write does, and
// writes nothing more.
func (q *Queue) Close() {
	q.Flush()

	q.mutex.Lock()
	q.closed = true
	gaveUp := q.gaveUp
	q.signal()
	q.mutex.Unlock()

	if !gaveUp {
		hang.Await(q.done)
	}
}

// run is the body of the goroutine.
func (q *Queue) run() {
	for {
		line, closed := q.take()

		switch {
		case closed:
			return

		case line != nil:
			q.finishWrite(q.write(line), 1)

		case q.tellOfLosses():
			<-q.wake

		default:
			select {
			case <-q.wake:
			case <-time.After(retryInterval):
			}
		}
	}
}

// take begins the write of the next line, if there is one.
func (q *Queue) take() (line []byte, closed bool) {
	q.mutex.Lock()
	defer q.mutex.Unlock()

	if q.closed || len(q.lines) == 0 {
		q.lines = nil // The memory of a long backlog is freed.

		return nil, q.closed
	}

	line = q.lines[0]
	q.lines[0] = nil
	q.lines = q.lines[1:]
	q.bytes -= len(line)
	q.writingSince = time.Now()

	return line, false
}

// finishWrite notes the outcome of a write of so many lines of the log.
func (q *Queue) finishWrite(err error, lines int64) {
	q.mutex.Lock()
	defer q.mutex.Unlock()

	if err != nil && !q.gaveUp {
		q.lost += lines
	}

	q.err = err
	q.gaveUp = false
	q.writingSince = time.Time{}
}

// tellOfLosses writes a line about the losses that the log has not told of, and reports whether none is left.
func (q *Queue) tellOfLosses() bool {
	q.mutex.Lock()
	untold := q.lost - q.told

	if untold > 0 {
		q.writingSince = time.Now()
	}
	q.mutex.Unlock()

	if untold == 0 {
		return true
	}

	var line bytes.Buffer

	log := q.format(&line).Level(zerolog.WarnLevel)
	log.Warn().Int64("lost_lines", untold).Msg("lines of this log were lost while it could not be written")

	err := q.write(line.Bytes())
	if err == nil {
		q.mutex.Lock()
		q.told += untold
		q.mutex.Unlock()
	}

	q.finishWrite(err, 0)

	return err == nil
}

// write writes a whole line. After half a line, as on a disk that has filled, it begins a new one.
func (q *Queue) write(line []byte) error {
	if q.midLine {
		line = append([]byte{'\n'}, line...)
	}

	for {
		n, err := q.destination.Write(line)
		if n > 0 {
			q.midLine = err != nil && line[n-1] != '\n'
		}

		// Another process that shares the pipe may have made it non-blocking. It is then only full.
		if !errors.Is(err, syscall.EAGAIN) {
			return err
		}

		line = line[n:]
		time.Sleep(pollInterval)

		if q.isClosed() {
			return err
		}
	}
}

func (q *Queue) isClosed() bool {
	q.mutex.Lock()
	defer q.mutex.Unlock()

	return q.closed
}
