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
	// queueTime is how much of the stream waits for an output. What comes after that is dropped.
	queueTime = 2 * time.Second
	// flushInterval is the time between writes.
	flushInterval = 10 * time.Millisecond
)

var errStalled = errors.New("it does not keep up")

// queue stands between a live multiplex and an output that may wait.
type queue struct {
	*output
	clock ts.Clock
	limit int

	mutex   sync.Mutex
	waiting []ts.Packet
	held    int // packets that the goroutine has taken, and not yet written

	started    bool
	stop, done chan struct{}
	// hopeless says that it has failed, and cannot be opened again.
	hopeless atomic.Bool
}

func newQueue(o *output, clock ts.Clock) *queue {
	return &queue{output: o, clock: clock, limit: int(clock.Packets(queueTime)), stop: make(chan struct{}), done: make(chan struct{})}
}

func (q *queue) put(packets []ts.Packet) {
	q.mutex.Lock()
	fits := len(q.waiting)+q.held+len(packets) <= q.limit
	if fits {
		q.waiting = append(q.waiting, packets...)
	}
	q.mutex.Unlock()
	if !fits {
		q.count(0, len(packets), errStalled)
	}
}

func (q *queue) start() {
	if !q.started {
		q.started = true
		go q.run()
	}
}

func (q *queue) run() {
	defer close(q.done)
	ticker := time.NewTicker(flushInterval)
	defer ticker.Stop()
	var taken []ts.Packet
	var retry time.Time
	for stopped := false; !stopped; {
		select {
		case <-q.stop:
			stopped = true
		case <-ticker.C:
		}
		q.mutex.Lock()
		taken, q.waiting = append(taken, q.waiting...), q.waiting[:0]
		q.held = len(taken)
		q.mutex.Unlock()
		var n int
		var err error
		tries := len(taken) > 0 && time.Now().After(retry)
		if tries {
			n, err = q.sink.write(taken)
		}
		if taken = taken[:copy(taken, taken[n:])]; err != nil {
			retry = time.Now().Add(retryInterval)
			q.hopeless.Store(q.file != nil && errors.Is(err, syscall.EPIPE))
		}
		dropped := 0
		if err != nil || !tries || stopped {
			dropped, taken = len(taken), taken[:0]
		}
		q.mutex.Lock()
		q.held = len(taken)
		q.mutex.Unlock()
		if c, ok := q.sink.(*card); ok && err == nil {
			err = c.look(len(taken))
		}
		q.count(n, dropped, err)
	}
}

func (q *queue) surplus() (time.Duration, bool) {
	c := q.sink.(*card)
	return q.clock.Duration(c.surplus.Load()), c.working.Load()
}

// close waits for what is queued, but not for an output that has stalled.
func (q *queue) close() error {
	if close(q.stop); !q.started {
		return q.sink.close()
	}
	select {
	case <-q.done:
		return q.sink.close()
	case <-time.After(queueTime):
	}
	if p, ok := q.sink.(*pipe); ok {
		p.interrupt()
	}
	q.mutex.Lock()
	defer q.mutex.Unlock()
	q.count(0, len(q.waiting), errStalled)
	q.waiting = nil
	return nil
}
