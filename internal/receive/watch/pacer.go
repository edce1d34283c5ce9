package watch

import (
	"context"
	"time"
)

const (
	// maxPaced is how many payloads wait to be sent. A reader that is further ahead is held up.
	maxPaced = 8192

	// A payload that comes later than maxLateness after its time has found the buffer empty. The pacer then starts
	// again with a reserve of rebuffering, as a handset would.
	maxLateness = 50 * time.Millisecond
	rebuffering = 300 * time.Millisecond

	// catchUp is by how much each payload is brought forward while a live source is about to fill the queue. That
	// happens after days if the source's clock is faster than this host's.
	catchUp = time.Millisecond

	// A pacer that hurries still pauses for hurriedGap after each hurriedBatch payloads of a lump, such as a repaired
	// frame, so that the lump does not overflow the receiver's socket.
	hurriedBatch = 8
	hurriedGap   = time.Millisecond
)

// Link sends a UDP payload to the port that lies portOffset after its first.
type Link func(portOffset int, payload []byte) error

// paced is a payload, and its time on any steady clock.
type paced struct {
	portOffset int
	payload    []byte
	at         time.Duration
}

// Pacer sends payloads in real time, each as long after the first as their times say. It has a goroutine of its own,
// so that a live source is read meanwhile. The caller must call Close.
type Pacer struct {
	// Hurries makes the pacer take each payload as due when it comes. It must be set before the first Send.
	Hurries bool

	// Sent counts the payloads that were sent, and Underruns the times that the buffer ran empty. They are valid after
	// Close.
	Sent      int64
	Underruns int64

	ctx    context.Context
	link   Link
	isLive bool

	// queue is closed by Close, and done by the goroutine, which sets err before.
	queue chan paced
	done  chan struct{}
	err   error
}

// NewPacer starts a pacer whose first payload waits for the time headStart. When the context ends, the pacer drops
// what it has not sent.
func NewPacer(ctx context.Context, link Link, headStart time.Duration, isLive bool) *Pacer {
	p := &Pacer{ctx: ctx, link: link, isLive: isLive, queue: make(chan paced, maxPaced), done: make(chan struct{})}

	go func() {
		defer close(p.done)

		p.err = p.run(headStart)
	}()

	return p
}

// Send queues a payload, which the caller must not change afterwards. It returns the error of an earlier payload that
// could not be sent.
func (p *Pacer) Send(portOffset int, payload []byte, at time.Duration) error {
	select {
	case <-p.done:
		return p.err
	default:
	}

	select {
	case <-p.done:
		return p.err
	case p.queue <- paced{portOffset: portOffset, payload: payload, at: at}:
		return nil
	}
}

// Close waits until all payloads have been sent.
func (p *Pacer) Close() error {
	close(p.queue)
	<-p.done

	return p.err
}

func (p *Pacer) run(headStart time.Duration) error {
	// origin is the host's time at the zero of the payloads' clock.
	var origin time.Time

	for {
		wasEmpty := len(p.queue) == 0

		next, ok := <-p.queue
		if !ok {
			return nil
		}

		switch {
		case p.Hurries:
			origin = time.Now().Add(-next.at)
			if p.Sent%hurriedBatch == hurriedBatch-1 && !wasEmpty {
				origin = origin.Add(hurriedGap)
			}
		case p.Sent == 0:
			origin = time.Now().Add(headStart - next.at)
		case wasEmpty && time.Since(origin) > next.at+maxLateness:
			origin = time.Now().Add(rebuffering - next.at)
			p.Underruns++
		case p.isLive && len(p.queue) > maxPaced*3/4:
			origin = origin.Add(-catchUp)
		}

		if !p.sleepUntil(origin.Add(next.at)) {
			return nil
		}

		if err := p.link(next.portOffset, next.payload); err != nil {
			return err
		}

		p.Sent++
	}
}

// sleepUntil reports false if the context ends first.
func (p *Pacer) sleepUntil(due time.Time) bool {
	if wait := time.Until(due); wait > 0 {
		select {
		case <-p.ctx.Done():
		case <-time.After(wait):
		}
	}

	return p.ctx.Err() == nil
}
