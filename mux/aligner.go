package mux

import (
	"slices"

	"github.com/dvbh-playout/dvbh/internal/format/media"
)

// maxHeld datagrams wait in an aligner. A stream at the highest rate has fewer than a tenth of that.
const maxHeld = 1 << 14

// aligner holds a stream's datagrams until their group of pictures is whole, and sorts sound
// into the group of its moment. The queue thus ends before a random access point.
type aligner struct {
	*stream
	tracker media.Tracker
	held    []held
	bytes   int
	spare   [][]byte
	// point is the picture that begins the group being held.
	point media.Packet
}

type held struct {
	queued
	media.Packet
}

func (a *aligner) hold(datagram []byte) {
	h := held{queued{arrival: a.mux.now}, a.tracker.Read(datagram)}
	if a.isBefore(h) && !slices.ContainsFunc(a.held, func(other held) bool { return other.Source == h.Source }) {
		a.enqueue(datagram, 0) // late sound of the last group
		return
	}
	if n := len(a.spare); n > 0 {
		h.data, a.spare = a.spare[n-1], a.spare[:n-1]
	}
	h.data = append(h.data[:0], datagram...)
	a.held, a.bytes = append(a.held, h), a.bytes+len(datagram)
	if h.Access && (h.Timestamp != a.point.Timestamp || h.Source != a.point.Source) {
		a.beginGroup(h.Packet)
	}
	a.release(a.mux.now)
}

// isBefore reports whether a datagram is sound that has ended when the group being held begins.
func (a *aligner) isBefore(h held) bool {
	return h.Timed && !h.IsVideo && a.point.Timed && h.At <= a.point.At && (a.point.At-h.At) < 2*a.plan.Hold()
}

// beginGroup passes on all that belongs before a picture.
func (a *aligner) beginGroup(point media.Packet) {
	a.point = point
	first := slices.IndexFunc(a.held, func(h held) bool { return h.IsRTP && h.Source == point.Source && h.Timestamp == point.Timestamp })
	a.held[first].marks = accessPoint
	var early []held
	kept := []held{a.held[first]}
	for i, h := range a.held {
		isTimed := h.Timed && !h.IsVideo && point.Timed && (h.At-point.At).Abs() < 2*a.plan.Hold()
		switch {
		case i == first:
		case isTimed && h.At > point.At && i < first:
			early = append(early, h)
		case isTimed && h.At <= point.At || i < first:
			a.pass(h)
		default:
			kept = append(kept, h)
		}
	}
	a.held = append(a.held[:0], slices.Insert(kept, 1, early...)...)
}

// release passes on what has been held too long at a packet. It does nothing on a nil aligner.
func (a *aligner) release(now int64) {
	if a == nil {
		return
	}
	for limit := now - a.mux.clock.Packets(a.plan.Hold()); len(a.held) > 0 && (a.held[0].arrival < limit || len(a.held) > maxHeld); a.held = a.held[1:] {
		a.pass(a.held[0])
	}
}

func (a *aligner) pass(h held) {
	a.bytes, a.spare = a.bytes-len(h.data), append(a.spare, h.data)
	a.enqueue(h.data, h.marks)
}
