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
	// queueTime is how much of the stream may wait for an output. What comes after that is dropped.
	queueTime = 2 * time.Second

	// flushInterval is the time between writes.
	flushInterval = 10 * time.Millisecond
)

var errStalled = errors.New("it does not keep up")

// queue stands between a live multiplex and a sink that may wait.
//
// The multiplex copies its packets into waiting. The queue's goroutine moves them to taken, and writes them
// from there without the mutex, so a sink that stalls never holds up the multiplex.
type queue struct {
	sink   sink
	health *health

	// limit is the most packets that waiting and taken may hold together.
	limit int

	mutex      sync.Mutex
	waiting    []ts.Packet
	takenCount int // This is len(taken), for put to read.

	// Only the goroutine uses these two. After a failure it drops all packets until retryAt.
	taken   []ts.Packet
	retryAt time.Time

	// broken says that the sink has failed, and cannot be opened again.
	broken atomic.Bool

	started bool
	stop    chan struct{} // Closed by close.
	done    chan struct{} // Closed by the goroutine as it ends.
}

func newQueue(destination sink, counts *health, clock ts.Clock) *queue {
	return &queue{
		sink:   destination,
		health: counts,
		limit:  int(clock.Packets(queueTime)),
		stop:   make(chan struct{}),
		done:   make(chan struct{}),
	}
}

// put queues all the packets or drops them all. It never waits for the sink.
func (q *queue) put(packets []ts.Packet) {
	q.mutex.Lock()
	fits := len(q.waiting)+q.takenCount+len(packets) <= q.limit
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

	var sent, dropped int
	var err error

	tries := len(q.taken) > 0 && time.Now().After(q.retryAt)
	if tries {
		sent, err = q.writeTaken()
	}

	if !tries || err != nil || isLast {
		dropped = len(q.taken)
		q.taken = q.taken[:0]
	}

	q.mutex.Lock()
	q.takenCount = len(q.taken)
	q.mutex.Unlock()

	if c, isCard := q.sink.(*card); isCard && err == nil {
		err = c.measure(len(q.taken))
	}

	q.health.count(sent, dropped, err)
}

func (q *queue) takeWaiting() {
	q.mutex.Lock()
	defer q.mutex.Unlock()

	q.taken = append(q.taken, q.waiting...)
	q.takenCount = len(q.taken)
	q.waiting = q.waiting[:0]
}

// writeTaken leaves in taken the packets that the sink is not done with.
func (q *queue) writeTaken() (sent int, err error) {
	sent, err = q.sink.write(q.taken)

	left := copy(q.taken, q.taken[sent:])
	q.taken = q.taken[:left]

	if err != nil {
		q.retryAt = time.Now().Add(retryInterval)

		q.broken.Store(isFinal(q.sink, err))
	}

	return sent, err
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

// close waits until what is queued has been written, and closes the sink. After queueTime it gives up on a
// sink that has stalled.
func (q *queue) close() error {
	close(q.stop)

	if !q.started {
		return q.sink.close()
	}

	select {
	case <-q.done:
		return q.sink.close()
	case <-time.After(queueTime):
		q.giveUp()

		return nil
	}
}

// giveUp drops what waits for a stalled sink. Only a named pipe's write can be interrupted. With any other
// sink, the goroutine ends when its write returns.
func (q *queue) giveUp() {
	if p, isPipe := q.sink.(*pipe); isPipe {
		p.interrupt()
	}

	q.mutex.Lock()
	defer q.mutex.Unlock()

	q.health.count(0, len(q.waiting), errStalled)
	q.waiting = nil
}
