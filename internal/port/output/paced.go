package output

import (
	"errors"
	"io"
	"os"
	"sync"
	"syscall"
	"time"

	"github.com/dvbh-playout/dvbh/internal/port/pace"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

var (
	errNotAPipe = errors.New("with clock: output, the first output must be a pipe whose reader sets the pace; " +
		"pipe standard output into the modulator, or name a pipe that mkfifo has made")

	errReaderStopped = errors.New("its reader has stopped, and with it the multiplex")
)

// pacedQueue is the output whose reader is the clock. It drops nothing while it has a reader, and needs no limit,
// because the caller builds only what look says to be missing.
//
// The caller puts its packets into the connection's queue, and a goroutine moves them from there into the pipe. Both
// together are the delay. A packet counts as sent when the reader has taken it.
type pacedQueue struct {
	// path is empty unless the output is a named pipe, which alone can get a new reader.
	path   string
	health *health
	piece  int

	mutex      sync.Mutex  // guards the fields up to broken, and those of the connection
	connection *connection // nil while there is no reader
	read       int64       // the packets that all readers have taken
	broken     bool

	started bool
	filled  chan struct{} // holds at most one signal, which tells the goroutine to look again
	stop    chan struct{} // Closed by close.
	done    chan struct{} // Closed by the goroutine as it ends.
}

// connection is the way to one reader.
type connection struct {
	destination io.Writer

	// pipe is where the destination leads. It is nil for another program's writer that is no file.
	pipe *os.File

	queued []ts.Packet

	// These count the packets that have been put, that have been written, and that the reader has taken.
	given   int64
	written int64
	read    int64

	// err is why a write has failed.
	err error
}

// openPaced refuses an output that has no reader to pace it. It does not wait for the reader of a named pipe.
func openPaced(planned plan.Output, clock ts.Clock, options Options, counts *health) (*pacedQueue, error) {
	q := &pacedQueue{
		health: counts,
		piece:  pieceOf(clock),
		filled: make(chan struct{}, 1),
		stop:   make(chan struct{}),
		done:   make(chan struct{}),
	}

	switch {
	case planned.Path != plan.StandardStream:
		q.path = planned.Path

		if !isPipe(q.path) {
			return nil, errNotAPipe
		}

		return q, nil

	case options.Writer != nil:
		q.connection = &connection{destination: options.Writer, pipe: options.WriterFile}

		if options.WriterFile == nil {
			return q, nil
		}

	default:
		q.connection = &connection{destination: options.Stdout, pipe: options.Stdout}
	}

	return q, preparePipe(q.connection.pipe)
}

// preparePipe refuses a file that is no pipe, and gives a pipe room for a reader's large blocks.
func preparePipe(file *os.File) error {
	info, err := file.Stat() // This fails if the file is nil.
	if err != nil {
		return withoutPath(err)
	}

	if info.Mode()&os.ModeNamedPipe == 0 {
		return errNotAPipe
	}

	enlargePipe(file)

	return nil
}

// start starts the goroutine, unless it runs already.
func (q *pacedQueue) start() {
	if q.started {
		return
	}

	q.started = true

	go q.run()
}

// put queues packets. It never waits for the reader.
func (q *pacedQueue) put(packets []ts.Packet) {
	if len(packets) == 0 {
		return
	}

	q.mutex.Lock()
	defer q.mutex.Unlock()

	c := q.connection
	if c == nil {
		q.health.count(0, len(packets), nil)

		return
	}

	c.queued = append(c.queued, packets...)
	c.given += int64(len(packets))

	select {
	case q.filled <- struct{}{}:
	default:
	}
}

// look finds out what the reader has taken, and whether it is still there. It also returns the number of packets
// that have yet to enter the pipe.
func (q *pacedQueue) look() (look pace.Look, unwritten int64) {
	q.mutex.Lock()
	defer q.mutex.Unlock()

	c := q.connection
	if c == nil {
		return pace.Look{Read: q.read, Absent: true}, 0
	}

	unreadBytes, hasReader := inspectPipe(c.pipe)
	unread := int64(unreadBytes+ts.PacketSize-1) / ts.PacketSize

	// The pipe may hold a part of a write that has not returned yet, which makes the count too low for a moment.
	q.countAsRead(c, max(c.written-unread, c.read))

	if c.err == nil && !hasReader {
		c.err = syscall.EPIPE
	}

	if c.err != nil {
		q.disconnect(c.err)

		return pace.Look{Read: q.read, Absent: true}, 0
	}

	return pace.Look{Read: q.read, Waiting: c.given - c.read}, c.given - c.written
}

// countAsRead raises the number of packets that a reader has taken. The caller holds the mutex.
func (q *pacedQueue) countAsRead(c *connection, read int64) {
	q.health.count(int(read-c.read), 0, nil)
	q.read += read - c.read
	c.read = read
}

// disconnect drops what the reader has left. Closing a named pipe empties it, so the next reader begins with a whole
// packet that is fresh. The caller holds the mutex.
func (q *pacedQueue) disconnect(cause error) {
	c := q.connection
	q.connection = nil
	q.health.count(0, int(c.given-c.read), cause)

	if q.path == "" {
		q.broken = true
	} else {
		c.pipe.Close()
	}
}

func (q *pacedQueue) isBroken() bool {
	q.mutex.Lock()
	defer q.mutex.Unlock()

	return q.broken
}

func (q *pacedQueue) run() {
	defer close(q.done)

	ticker := time.NewTicker(flushInterval)
	defer ticker.Stop()

	var spare []ts.Packet

	for {
		q.connect()

		select {
		case <-q.filled:
			spare = q.flush(spare)
		case <-ticker.C:
		case <-q.stop:
			q.flush(spare)

			return
		}
	}
}

// connect opens a named pipe that has got a reader.
func (q *pacedQueue) connect() {
	q.mutex.Lock()
	isNeeded := q.connection == nil && q.path != ""
	q.mutex.Unlock()

	if !isNeeded {
		return
	}

	file, err := openPipe(q.path)
	if err != nil {
		q.health.count(0, 0, err)

		return
	}

	// Something else may have taken the pipe's name by now.
	if err := preparePipe(file); err != nil {
		file.Close()
		q.health.count(0, 0, err)

		return
	}

	q.mutex.Lock()
	defer q.mutex.Unlock()

	q.connection = &connection{destination: file, pipe: file}
}

// flush writes what is queued. It gives the connection the spare buffer, and returns the one that it has emptied.
func (q *pacedQueue) flush(spare []ts.Packet) (emptied []ts.Packet) {
	q.mutex.Lock()
	defer q.mutex.Unlock()

	c := q.connection
	if c == nil {
		return spare
	}

	taken := c.queued
	c.queued = spare[:0]

	for rest := taken; len(rest) > 0 && c.err == nil && c == q.connection; {
		piece := rest[:min(len(rest), q.piece)]
		rest = rest[len(piece):]

		q.mutex.Unlock()
		sent, err := writer{destination: c.destination}.write(piece)
		q.mutex.Lock()

		c.written += int64(sent)
		c.err = err
	}

	return taken
}

// close waits for a while until what is queued is in the pipe. What is there counts as sent, because the reader
// can still take it.
func (q *pacedQueue) close() error {
	close(q.stop)

	patience := queueTime
	if q.health.snapshot().Down == errReaderStopped {
		patience = queueSlack
	}

	if q.started {
		select {
		case <-q.done:
		case <-time.After(patience):
		}
	}

	q.mutex.Lock()
	defer q.mutex.Unlock()

	c := q.connection
	if c == nil {
		return nil
	}

	q.countAsRead(c, c.written)

	cause := c.err
	if cause == nil && c.written < c.given {
		cause = errReaderStopped
	}

	q.disconnect(cause)

	return nil
}
