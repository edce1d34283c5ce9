package datacast

import (
	"bytes"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/pes"
	"github.com/dvbh-playout/dvbh/psisi"
)

// The queue of a live input holds queueTime of the stream's rate, and at least leastQueueBytes.
const (
	queueTime       = 5 * time.Second
	leastQueueBytes = 128 << 10
)

// Push takes the payload of a datagram that arrives before the packet with the number now. It drops
// the payload if the queue is full, or if no PES packet could hold it.
func (s *Sender) Push(payload []byte, now int64) {
	size := int64(len(payload))
	s.In += size

	if s.isQueueFull() || size > pes.MaxData {
		s.Dropped += size

		return
	}

	s.Queued += size

	switch {
	case s.isByteStream():
		s.appendBytes(payload, now)
	case size > 0:
		s.queue = append(s.queue, bytes.Clone(payload))
	}
}

// Discard counts a payload that has come while the multiplex stands still for want of a reader.
func (s *Sender) Discard(payload []byte) {
	size := int64(len(payload))

	s.In += size
	s.Dropped += size
	s.OutputDown += size
}

// isQueueFull reports whether the queue has reached its limit. Each unit counts as one more byte.
func (s *Sender) isQueueFull() bool {
	limit := max(int64(float64(s.Plan.DataRate)/8*queueTime.Seconds()), leastQueueBytes)

	return s.Queued+int64(len(s.queue)) >= limit
}

// isByteStream reports whether the stream carries bytes, whatever datagrams they come in. In other
// streams, each datagram is a unit.
func (s *Sender) isByteStream() bool {
	return s.Plan.Kind == psisi.BroadcastPipe || s.Plan.Kind == psisi.BroadcastSynchronous
}

// appendBytes fills up the last unit of the queue, and then begins new units as needed.
func (s *Sender) appendBytes(payload []byte, now int64) {
	unitSize := s.Plan.Unit

	for len(payload) > 0 {
		if len(s.queue) == 0 || len(s.queue[len(s.queue)-1]) >= unitSize {
			s.queue = append(s.queue, make([]byte, 0, unitSize))
			s.lastUnitBegun = now
		}

		last := &s.queue[len(s.queue)-1]
		taken := min(unitSize-len(*last), len(payload))
		*last = append(*last, payload[:taken]...)
		payload = payload[taken:]
	}
}

// refill takes the reader's next unit if the queue is empty.
func (s *Sender) refill() {
	for len(s.queue) == 0 && s.takeNext() {
	}
}

// takeNext takes the reader's next piece, and reports whether there was one.
func (s *Sender) takeNext() bool {
	if s.reader == nil || s.readerEnded {
		return false
	}

	var next piece
	var open bool

	// A piece that is ready is taken even if the Sender no longer waits.
	select {
	case next, open = <-s.reader.pieces:
	default:
		select {
		case next, open = <-s.reader.pieces:
		case <-s.giveUp:
			return false
		}
	}

	if !open {
		s.readerEnded = true

		return false
	}

	s.take(&next)

	return true
}

// take queues the unit of a piece, if it has one, and adopts the reader's counts.
func (s *Sender) take(p *piece) {
	s.readerPasses = p.passes
	s.Files = p.files
	s.LeftOut = p.leftOut
	s.Err = p.err

	if s.seam != nil {
		s.seam.notePiece(p)
	}

	if len(p.unit) > 0 {
		s.queue = append(s.queue, p.unit)
		s.In += int64(len(p.unit))
		s.Queued += int64(len(p.unit))
	}
}
