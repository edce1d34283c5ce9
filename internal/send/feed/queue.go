package feed

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/sdp"
)

const (
	// fileBacklog is the bytes by which a file is read ahead of the batch that the driver has.
	fileBacklog = 128 << 10

	// liveBacklog is the bytes of a live source that may wait for the driver. As in the socket of an input,
	// that is a second of a full multiplex.
	liveBacklog = 4 << 20

	// packetCost is the bytes that a packet counts for beside its payload.
	packetCost = 64

	// longestSilence is for how long a live source may deliver nothing before it is down, even if it has not
	// failed, as a listener that waits for a call has not. A source that does fail says why before that.
	longestSilence = 4 * time.Second

	// longestLook is the most time that counts as silence between two looks at a queue. The driver looks four times a
	// second, so after a longer time the whole process has been held up, and the source's packets wait in its socket.
	longestLook = time.Second
)

var errSilent = fmt.Errorf("nothing has come for %v", longestSilence)

// Packet is the payload of one UDP datagram, as its source has made it.
type Packet struct {
	// At is the time of the multiplex at which a packet of a file is due. It is 0 for a live source.
	At time.Duration

	description *sdp.Session
	medium      int
	control     bool
	leftover    bool
	payload     []byte

	// A packet of a file belongs to the pass that began at passBegan, and was read after so many seeks.
	passBegan time.Duration
	seeks     int
}

// Health says what has gone wrong with a feed.
type Health struct {
	// Lost counts the packets that did not reach the source, or that found the queue full.
	Lost int64

	// Reopened counts the times that a live source came back.
	Reopened int64

	// Down is why a live source delivers nothing, or nil.
	Down error

	// Lack is "video" or "audio" while the source lists that kind of medium and none has begun.
	Lack string

	// Err is why an offline run's file ended early, or nil.
	Err error
}

// batch holds packets and the memory of their payloads.
type batch struct {
	packets []Packet
	memory  []byte
}

func (b *batch) size() int { return len(b.memory) + packetCost*len(b.packets) }

// queue carries packets from a source's goroutine to the driver. It has two batches: the source fills one,
// the driver empties the other, and the driver then swaps them.
type queue struct {
	// waits says that the source waits for room, as a file can. Otherwise it loses what does not fit.
	waits bool

	// Each of these holds at most one signal, which tells the other side to look again.
	filled  chan struct{}
	emptied chan struct{}

	mutex   sync.Mutex // guards the fields up to lookedAt
	filling batch
	closed  bool
	health  Health

	// heard is when a live source began, or last delivered. It is zero for a file.
	heard time.Time

	// lookedAt is when the source's silence was last judged.
	lookedAt time.Time

	// These belong to the driver.
	taking batch
	next   int
}

func newQueue(waits bool) *queue {
	return &queue{waits: waits, filled: make(chan struct{}, 1), emptied: make(chan struct{}, 1)}
}

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// push copies a packet into the queue. It fails only if ctx ends while it waits for room.
func (q *queue) push(ctx context.Context, packet Packet) error {
	for !q.offer(packet) {
		select {
		case <-q.emptied:
		case <-ctx.Done():
			return ctx.Err()
		}
	}

	return nil
}

// offer queues a packet or counts it as lost. It reports false if the source must wait for room instead.
func (q *queue) offer(packet Packet) bool {
	q.mutex.Lock()
	defer q.mutex.Unlock()

	if !packet.leftover {
		q.noteLife()
	}

	b := &q.filling

	switch {
	case q.waits && b.size() >= fileBacklog:
		return false

	case b.size() >= liveBacklog:
		q.health.Lost++

	default:
		start := len(b.memory)
		b.memory = append(b.memory, packet.payload...)
		packet.payload = b.memory[start:]
		b.packets = append(b.packets, packet)

		signal(q.filled)
	}

	return true
}

// noteLife takes the source for up. The caller holds the mutex.
func (q *queue) noteLife() {
	if !q.heard.IsZero() {
		now := time.Now()
		q.noteSilence(now)
		q.heard = now
	}

	if q.health.Down != nil {
		q.health.Down = nil
		q.health.Reopened++
	}
}

// expect says that a live source has begun, so that its silence counts from then on.
func (q *queue) expect(began time.Time) {
	q.mutex.Lock()
	defer q.mutex.Unlock()

	q.heard = began
	q.lookedAt = began
}

// noteSilence takes a live source for down if it has been silent for too long. The caller holds the mutex.
func (q *queue) noteSilence(now time.Time) {
	if q.heard.IsZero() {
		return
	}

	heldUp := max(now.Sub(q.lookedAt)-longestLook, 0)
	q.heard = q.heard.Add(heldUp)
	q.lookedAt = now

	if q.health.Down == nil && now.Sub(q.heard) >= longestSilence {
		q.health.Down = errSilent
	}
}

func (q *queue) lose(packets int) {
	q.mutex.Lock()
	defer q.mutex.Unlock()

	q.health.Lost += int64(packets)
}

func (q *queue) setLack(kind string) {
	q.mutex.Lock()
	defer q.mutex.Unlock()

	q.health.Lack = kind
}

// setDown notes why a live source has stopped, and reports whether it was up until then.
func (q *queue) setDown(reason error) (wasUp bool) {
	q.mutex.Lock()
	defer q.mutex.Unlock()

	if reason == nil {
		reason = errors.New("the source has ended")
	}

	wasUp = q.health.Down == nil
	q.health.Down = reason

	return wasUp
}

// close says that no more packets will come, and why if that is a fault.
func (q *queue) close(err error) {
	q.mutex.Lock()
	defer q.mutex.Unlock()

	q.closed = true
	q.health.Err = err

	signal(q.filled)
}

func (q *queue) snapshot(now time.Time) Health {
	q.mutex.Lock()
	defer q.mutex.Unlock()

	q.noteSilence(now)

	return q.health
}

func (q *queue) peek(giveUp <-chan struct{}) (packet *Packet, ended bool) {
	for q.next == len(q.taking.packets) {
		found, closed := q.swap()
		if found {
			break
		}

		if closed {
			return nil, true
		}

		select {
		case <-q.filled:
		case <-giveUp:
			return nil, false
		}
	}

	return &q.taking.packets[q.next], false
}

// pop moves on from the packet that peek has returned, and returns it once more.
func (q *queue) pop() *Packet {
	q.next++

	return &q.taking.packets[q.next-1]
}

// swap gives the driver the batch that the source has filled, if that has any packets.
func (q *queue) swap() (found, closed bool) {
	q.mutex.Lock()
	defer q.mutex.Unlock()

	if len(q.filling.packets) == 0 {
		return false, q.closed
	}

	empty := batch{packets: q.taking.packets[:0], memory: q.taking.memory[:0]}
	q.taking = q.filling
	q.filling = empty
	q.next = 0

	signal(q.emptied)

	return true, q.closed
}
