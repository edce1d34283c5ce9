package output

import (
	"errors"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/dvbh-playout/dvbh/ts"
)

const (
	// queueTime is how far an output may fall behind without a loss.
	queueTime = 2 * time.Second

	// flushInterval is the time between writes.
	flushInterval = 10 * time.Millisecond

	// pieceTime is the most of the stream that is written at once. The room that a write frees is known only
	// when it returns, and a slow reader takes as long over a write as its packets last.
	pieceTime = 25 * time.Millisecond

	// queueSlack is what a queue holds beyond queueTime, for the flushInterval and the piece under way.
	queueSlack = 100 * time.Millisecond
)

var errStalled = errors.New("it does not keep up")

// queue stands between a live multiplex and a sink that may wait.
//
// The multiplex copies its packets into waiting. The queue's goroutine moves them to taken, and writes them
// from there without the mutex, so a sink that stalls never holds up the multiplex.
type queue struct {
	sink   sink
	health *health

	// limit is the number of unwritten packets at which the queue is full, and piece is the most in one write.
	limit int
	piece int

	mutex      sync.Mutex
	waiting    []ts.Packet
	takenCount int // This is how many of taken are still unwritten, for put to read.

	// Only the goroutine uses these two. After a failure it drops all packets until retryAt.
	taken   []ts.Packet
	retryAt time.Time

	// broken says that the sink has failed, and cannot be opened again.
	broken atomic.Bool

	// abandoned says that close has given up on the sink, which then gets no further write.
	abandoned atomic.Bool

	started bool
	stop    chan struct{} // Closed by close.
	done    chan struct{} // Closed by the goroutine as it ends.
}

func newQueue(destination sink, counts *health, clock ts.Clock) *queue {
	return &queue{
		sink:   destination,
		health: counts,
		limit:  int(clock.Packets(queueTime + queueSlack)),
		piece:  pieceOf(clock),
		stop:   make(chan struct{}),
		done:   make(chan struct{}),
	}
}

// pieceOf returns the most packets that are written at once.
func pieceOf(clock ts.Clock) int { return int(max(clock.Packets(pieceTime), 1)) }

// put queues all the packets, or drops them all if the queue is full. Their own number has no bearing on that, so
// a large batch gets as much time as a small one. It never waits for the sink.
func (q *queue) put(packets []ts.Packet) {
	q.mutex.Lock()
	fits := len(q.waiting)+q.takenCount < q.limit
	if fits {
		q.waiting = append(q.waiting, packets...)
	}
	q.mutex.Unlock()

	if !fits {
		q.health.count(0, len(packets), errStalled)
	}
}

// start starts the goroutine. It is called at most once.
func (q *queue) start() {
	q.started = true

	go q.run()
}

func (q *queue) run() {
	defer close(q.done)

	ticker := time.NewTicker(flushInterval)
	defer ticker.Stop()

	for {
		select {
		case <-ticker.C:
			q.flush(false)
		case <-q.stop:
			q.flush(true)

			return
		}
	}
}

// flush writes what is queued, and counts the result. Packets for which a card has no room stay for the next
// flush, unless this is the last. All other packets that are not written are dropped.
func (q *queue) flush(isLast bool) {
	q.takeWaiting()

	var dropped int
	var err error

	tries := len(q.taken) > 0 && time.Now().After(q.retryAt)
	if tries {
		err = q.writeTaken()
	}

	if !tries || err != nil || isLast {
		dropped = len(q.taken)
		q.taken = q.taken[:0]
	}

	q.setTakenCount(len(q.taken))

	if c, isCard := q.sink.(*card); isCard && err == nil {
		err = c.measure(len(q.taken))
	}

	q.health.count(0, dropped, err)
}

func (q *queue) takeWaiting() {
	q.mutex.Lock()
	defer q.mutex.Unlock()

	q.taken = append(q.taken, q.waiting...)
	q.takenCount = len(q.taken)
	q.waiting = q.waiting[:0]
}

func (q *queue) setTakenCount(count int) {
	q.mutex.Lock()
	defer q.mutex.Unlock()

	q.takenCount = count
}

// writeTaken writes piece by piece, and frees the room of each at once. It leaves in taken the packets that the
// sink is not done with.
func (q *queue) writeTaken() (err error) {
	rest := q.taken

	for len(rest) > 0 && !q.abandoned.Load() {
		piece := rest[:min(len(rest), q.piece)]

		var sent int

		sent, err = q.sink.write(piece)
		rest = rest[sent:]

		q.setTakenCount(len(rest))
		q.health.count(sent, 0, nil)

		if err != nil || sent < len(piece) {
			break
		}
	}

	q.taken = q.taken[:copy(q.taken, rest)]

	if err != nil {
		q.retryAt = time.Now().Add(retryInterval)

		q.broken.Store(isFinal(q.sink, err))
	}

	return err
}

// isFinal reports whether a sink that has failed with an error can never work again.
func isFinal(failed sink, err error) bool {
	switch failed.(type) {
	case *File:
		// A File is opened only once, so it cannot get a new reader as a named pipe can.
		return errors.Is(err, syscall.EPIPE)

	case writer:
		// The program that supplied it must hear of the error, and only that program can mend it.
		return true

	default:
		return false
	}
}

// close waits until what is queued has been written, and closes the sink. It gives up on a sink that is
// further behind than the queue allows.
func (q *queue) close() error {
	close(q.stop)

	if !q.started {
		return q.sink.close()
	}

	select {
	case <-q.done:
		return q.sink.close()
	case <-time.After(queueTime + queueSlack):
		q.giveUp()

		return nil
	}
}

// giveUp drops what waits for a stalled sink. Only a named pipe's write can be interrupted. With any other
// sink, the goroutine ends when its write returns.
func (q *queue) giveUp() {
	q.abandoned.Store(true)

	if p, isPipe := q.sink.(*pipe); isPipe {
		p.interrupt()
	}

	q.mutex.Lock()
	defer q.mutex.Unlock()

	q.health.count(0, len(q.waiting), errStalled)
	q.waiting = nil
}
