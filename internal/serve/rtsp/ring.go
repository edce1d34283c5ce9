package rtsp

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/dvbh-playout/dvbh/ts"
)

const (
	// ringTime is how far a session may fall behind.
	ringTime = 2 * time.Second

	// maxRead is the most packets that a reader copies at once, so that the writer never waits for long.
	maxRead = 256
)

// ring holds the multiplex's latest packets while any session plays.
//
// A position counts the packets that were written before it. Each reader keeps its own position, and the
// writer pays no heed to the readers, so a slow reader loses packets and holds nobody up.
type ring struct {
	size    int64
	readers atomic.Int32

	mutex sync.Mutex

	// packets is nil until the first reader joins.
	packets []ts.Packet

	// end is the position of the next packet to be written.
	end int64
}

func newRing(clock ts.Clock) *ring { return &ring{size: clock.Packets(ringTime)} }

func (r *ring) write(packets []ts.Packet) {
	if r.readers.Load() == 0 {
		return
	}

	r.mutex.Lock()
	defer r.mutex.Unlock()

	for len(packets) > 0 {
		n := copy(r.packets[r.end%r.size:], packets)
		packets = packets[n:]
		r.end += int64(n)
	}
}

// join returns a new reader's position. A call to leave must follow.
func (r *ring) join() int64 {
	r.mutex.Lock()
	defer r.mutex.Unlock()

	if r.packets == nil {
		r.packets = make([]ts.Packet, r.size)
	}

	r.readers.Add(1)

	return r.end
}

func (r *ring) leave() { r.readers.Add(-1) }

// read copies packets from a position on, and returns their number. If the packets there have been
// overwritten, it copies none, and returns how many the reader must skip to reach the end.
func (r *ring) read(into []ts.Packet, position int64) (n int, skipped int64) {
	r.mutex.Lock()
	defer r.mutex.Unlock()

	behind := r.end - position
	if behind > r.size {
		return 0, behind
	}

	into = into[:min(int64(len(into)), behind)]

	return copy(into, r.packets[position%r.size:]), 0
}
