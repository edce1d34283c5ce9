package recording

import (
	"time"

	"github.com/pion/rtp"
)

const (
	// maxSpan is how many datagrams two paths may be apart. It is more than MaxSkew holds at the highest bit rate
	// with one packet in each datagram, and a quarter of the range of sequence numbers.
	maxSpan = 1 << 14

	// maxTimestampSpan is how far the time stamps of one stream may be apart on two paths: 20 s at 90 kHz. It tells
	// streams apart that have the same SSRC, as all with FEC do.
	maxTimestampSpan = 20 * 90_000
)

// run is a stretch of an RTP stream between two restarts of its sender.
type run struct {
	first int64 // the index of its first datagram

	// These describe its datagram with the highest index.
	highest   int64
	sequence  uint16
	ssrc      uint32
	timestamp uint32
}

// indexOf returns the index that a packet has in the run, and whether it can be of the run. The run may be nil.
func (r *run) indexOf(p *rtp.Packet) (int64, bool) {
	if r == nil {
		return 0, false
	}

	step := int64(int16(p.SequenceNumber - r.sequence))
	ticks := int64(int32(p.Timestamp - r.timestamp))

	return r.highest + step, p.SSRC == r.ssrc && max(step, -step) <= maxSpan && max(ticks, -ticks) <= maxTimestampSpan
}

func (r *run) advance(index int64, p *rtp.Packet) {
	r.highest = index
	r.sequence = p.SequenceNumber
	r.ssrc = p.SSRC
	r.timestamp = p.Timestamp
}

// position says how far one path has come in the stream.
type position struct {
	// run is that of the path's last datagram of the stream, or nil before the first, and at is when that came.
	run *run
	at  time.Duration

	highest int64

	// wentBack says that the path's last datagram has gone far back in its run.
	wentBack bool
}

// placement says what a datagram is to the merged stream.
type placement int

const (
	placed placement = iota

	// outside is of the stream, but of no use: it lies beyond the ends of its run, or is a straggler.
	outside

	// foreign is of another stream.
	foreign
)

// numbering gives the datagrams of two paths the reorderer's indexes, so that both copies of one have the same.
//
// A datagram that does not fit the stream shows either that the sender has restarted or that its path carries another
// stream. It counts as a restart if its path has kept up with the stream until now, or if the other path has fallen
// silent. The run before is then kept, since the other path may still be in it.
type numbering struct {
	current     *run
	previous    *run
	restartedAt time.Duration
}

// place returns the index of a packet that has come on the path own, and moves that path on.
func (n *numbering) place(p *rtp.Packet, own, other *position, now time.Duration) (int64, placement) {
	r, index := n.find(p, own)

	// One datagram that goes far back is a straggler, and two in a row are a restart (RFC 3550, A.1).
	wentBack := own.wentBack
	own.wentBack = r != nil && goesBack(own, r, index)

	if own.wentBack {
		if !wentBack {
			return 0, outside
		}

		r = nil
		own.wentBack = false
	}

	switch {
	case r == nil && !n.mayRestart(own, other, now):
		return 0, foreign
	case r == nil:
		index = n.restart(p, now)
		r = n.current
	case index > r.highest && r == n.current:
		r.advance(index, p)
	case index > r.highest && now-n.restartedAt > MaxSkew:
		return 0, foreign
	}

	if own.run == nil {
		own.highest = index
	}

	own.run = r
	own.at = now
	own.highest = max(own.highest, min(index, r.highest))

	if index < r.first || index > r.highest {
		return index, outside
	}

	return index, placed
}

// find returns the run that a packet is of, or nil. A path stays in the run before a restart for as long as its
// packets fit there.
func (n *numbering) find(p *rtp.Packet, own *position) (*run, int64) {
	if index, fits := n.previous.indexOf(p); fits && own.run == n.previous && !goesBack(own, n.previous, index) {
		return n.previous, index
	}

	if index, fits := n.current.indexOf(p); fits {
		return n.current, index
	}

	return nil, 0
}

// goesBack reports whether an index of a run lies further behind a path than a network reorders.
func goesBack(own *position, r *run, index int64) bool {
	return own.run == r && index < own.highest-maxMisorder
}

func (n *numbering) mayRestart(own, other *position, now time.Duration) bool {
	hasKeptUp := own.run == n.current && other.at-own.at <= MaxSkew
	isAlone := other.run == nil || now-other.at > MaxSkew

	return hasKeptUp || isAlone
}

// restart begins a run with a packet, and returns its index.
func (n *numbering) restart(p *rtp.Packet, now time.Duration) int64 {
	next := new(run)
	if n.current != nil {
		next.first = n.current.highest + 1
	}

	next.advance(next.first, p)

	n.previous = n.current
	n.current = next
	n.restartedAt = now

	return next.first
}
