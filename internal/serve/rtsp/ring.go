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
	// maxTake packets are copied at once, so that the writer never waits for long.
	maxTake = 256
)

// ring holds the multiplex's latest packets while any session plays.
type ring struct {
	size    int64
	readers atomic.Int32
	mutex   sync.Mutex
	packets []ts.Packet
	end     int64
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
		packets, r.end = packets[n:], r.end+int64(n)
	}
}

// join returns a new reader's place. Leave must follow.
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

// take copies packets from a place on. A reader that has fallen behind skips to the end.
func (r *ring) take(into []ts.Packet, from int64) (n int, skipped int64) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	if r.end-from > r.size {
		return 0, r.end - from
	}
	return copy(into[:min(int64(len(into)), r.end-from)], r.packets[from%r.size:]), 0
}
