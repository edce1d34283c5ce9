package recording

import (
	"cmp"
	"slices"

	"github.com/pion/rtp"

	"github.com/dvbh-playout/dvbh/internal/format/alfec"
)

const (
	// reorderWindow is how many datagrams may overtake one before that one counts as lost.
	reorderWindow = 64
	// firstWindow is the window at the start. It is as long as two of the largest matrices,
	// since FEC may be about to come.
	firstWindow = 2 * alfec.MaxMatrix

	// maxDropout is the longest jump of sequence numbers that is not a sender's restart
	// (RFC 3550, A.1), and maxMisorder is the longest such jump back.
	maxDropout  = 3000
	maxMisorder = 2 * reorderWindow

	rtpHeaderSize = 12
)

// reorderer puts RTP datagrams into the order of their sequence numbers, drops duplicates, and
// fills gaps from AL-FEC.
//
// It gives each datagram an index, which counts like the sequence number but starts at 0, never
// wraps, and goes on without a gap when the sender restarts.
type reorderer struct {
	started bool

	// These describe the datagram with the highest index so far.
	highest  int64
	sequence uint16
	ssrc     uint32

	next  int64          // the index that is to come out next
	held  []heldDatagram // in the order of their indexes
	spare [][]byte       // the buffers of datagrams that have come out
	fec   alfec.Decoder

	lost int32    // the datagrams that were given up since the last one that came out
	last Delivery // of the last datagram that came out
}

type heldDatagram struct {
	index    int64
	payload  []byte
	delivery Delivery
}

// push takes an RTP packet, both parsed and raw, and keeps a copy of its payload.
func (o *reorderer) push(p *rtp.Packet, raw []byte, delivery Delivery) {
	step := int64(int16(p.SequenceNumber - o.sequence))
	if !o.started {
		o.highest = -1
		step = 1
	} else if p.SSRC != o.ssrc || step > maxDropout || step < -maxMisorder {
		step = 1 // The sender has restarted.
		o.fec.Forget()
	}

	o.fec.AddPacket(raw)

	delivery.Reordered = step < 0
	o.pushAt(o.highest+step, p, delivery)
}

// pushAt keeps a copy of the payload of a packet whose index the caller knows. The first must have
// the index 0.
func (o *reorderer) pushAt(index int64, p *rtp.Packet, delivery Delivery) {
	if !o.started || index > o.highest {
		o.started = true
		o.highest = index
		o.sequence = p.SequenceNumber
		o.ssrc = p.SSRC
	}

	at, duplicate := slices.BinarySearchFunc(o.held, index, func(h heldDatagram, index int64) int {
		return cmp.Compare(h.index, index)
	})
	if duplicate || index < o.next {
		return
	}

	payload := append(o.buffer(), p.Payload...)
	o.held = slices.Insert(o.held, at, heldDatagram{index: index, payload: payload, delivery: delivery})
}

// addFEC takes what may be a packet of AL-FEC, and reports whether it is one. It counts those in info.
func (o *reorderer) addFEC(payload []byte, info *Info) bool {
	if !o.fec.AddFEC(payload) {
		return false
	}

	info.Parities = o.fec.Parities
	info.Repairs = o.fec.Repairs

	return true
}

// afterGap returns the index of the first datagram that waits behind a missing one, if there is such.
func (o *reorderer) afterGap() (index int64, ok bool) {
	if len(o.held) == 0 || o.held[0].index == o.next {
		return 0, false
	}

	return o.held[0].index, true
}

// buffer returns an empty buffer. It is never nil, since pop's nil means that nothing is ready.
func (o *reorderer) buffer() []byte {
	last := len(o.spare) - 1
	if last < 0 {
		return []byte{}
	}

	b := o.spare[last]
	o.spare = o.spare[:last]

	return b[:0]
}

// pop returns the next payload, which is valid until the next push, or nil if none is ready.
// Ended says that no more datagrams will come, so that no gap is worth waiting for.
func (o *reorderer) pop(ended bool) ([]byte, Delivery) {
	for len(o.held) == 0 || o.held[0].index > o.next {
		if !o.started || !ended && o.worthWaiting() {
			return nil, Delivery{}
		}

		// A rebuilt datagram has no frame and time of its own, so it takes the last one's.
		if packet := o.fec.Recover(o.sequence - uint16(o.highest-o.next)); packet != nil {
			return packet[rtpHeaderSize:], o.deliver(Delivery{Frame: o.last.Frame, At: o.last.At, Repaired: true})
		}

		if len(o.held) == 0 {
			return nil, Delivery{}
		}

		o.next++
		o.lost++
	}

	first := o.held[0]
	o.held = o.held[1:]
	o.spare = append(o.spare, first.payload)

	return first.payload, o.deliver(first.delivery)
}

// worthWaiting reports whether the next datagram, or FEC that rebuilds it, may still come.
func (o *reorderer) worthWaiting() bool {
	switch {
	case o.fec.Parities+o.fec.Repairs > 0:
		return o.highest-o.next < alfec.Reach
	case o.highest < firstWindow:
		return len(o.held) <= firstWindow
	default:
		return len(o.held) <= reorderWindow
	}
}

// deliver moves on by one datagram, and returns its delivery with the losses before it.
func (o *reorderer) deliver(d Delivery) Delivery {
	o.last = d
	o.next++

	d.Lost = o.lost
	o.lost = 0

	return d
}
