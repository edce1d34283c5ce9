package recording

import (
	"cmp"
	"slices"

	"github.com/pion/rtp"

	"github.com/dvbh-playout/dvbh/internal/format/alfec"
)

const (
	// reorderWindow datagrams may overtake one before it counts as lost.
	reorderWindow = 64
	// At the start the window is as long as two of the largest matrices, since FEC may be about to come.
	firstWindow = 2 * alfec.MaxMatrix
	// maxDropout is the longest jump of sequence numbers that is not a sender's restart (RFC 3550, A.1).
	maxDropout = 3000
)

// reorderer puts RTP datagrams into the order of their sequence numbers, drops duplicates, and fills gaps from AL-FEC.
type reorderer struct {
	started  bool
	ssrc     uint32
	sequence uint16 // of highest
	highest  int64
	next     int64
	held     []heldDatagram
	spare    [][]byte
	fec      alfec.Decoder
	// lost counts the datagrams that were given up since the last that came out.
	lost int32
	last Delivery
}

type heldDatagram struct {
	index    int64
	payload  []byte
	delivery Delivery
}

func (o *reorderer) push(p *rtp.Packet, raw []byte, delivery Delivery) {
	o.fec.AddPacket(raw)
	step := int64(int16(p.SequenceNumber - o.sequence))
	if !o.started {
		o.started, o.highest, step = true, -1, 1
	} else if p.SSRC != o.ssrc || step > maxDropout || step < -2*reorderWindow {
		step = 1
	}
	index := o.highest + step
	if step > 0 {
		o.highest, o.sequence, o.ssrc = index, p.SequenceNumber, p.SSRC
	}
	at, duplicate := slices.BinarySearchFunc(o.held, index, func(h heldDatagram, index int64) int { return cmp.Compare(h.index, index) })
	if duplicate || index < o.next {
		return
	}
	payload := []byte{}
	if last := len(o.spare) - 1; last >= 0 {
		payload, o.spare = o.spare[last][:0], o.spare[:last]
	}
	delivery.Reordered = step < 0
	o.held = slices.Insert(o.held, at, heldDatagram{index, append(payload, p.Payload...), delivery})
}

// pop returns the next payload, valid until the next push, or nil if it is worth waiting for.
func (o *reorderer) pop(ended bool) ([]byte, Delivery) {
	protected, window := o.fec.Parities+o.fec.Repairs > 0, reorderWindow
	if protected {
		window = alfec.Reach
	} else if o.highest < firstWindow {
		window = firstWindow
	}
	for len(o.held) == 0 || o.held[0].index > o.next {
		if !ended && (len(o.held) <= window && !protected || protected && o.highest-o.next < int64(window)) || !o.started {
			return nil, Delivery{}
		}
		const headerSize = 12
		if packet := o.fec.Recover(o.sequence - uint16(o.highest-o.next)); packet != nil {
			o.last.Reordered, o.last.Repaired = false, true
			return packet[headerSize:], o.deliver(o.last)
		}
		if len(o.held) == 0 {
			return nil, Delivery{}
		}
		o.next, o.lost = o.next+1, o.lost+1
	}
	h := o.held[0]
	o.held, o.spare = o.held[1:], append(o.spare, h.payload)
	return h.payload, o.deliver(h.delivery)
}

func (o *reorderer) deliver(d Delivery) Delivery {
	d.Lost, o.lost, o.next, o.last = o.lost, 0, o.next+1, d
	return d
}
