package remote

import (
	"bytes"
	"cmp"
	"slices"
	"time"

	"github.com/pion/rtp"

	"github.com/dvbh-playout/dvbh/internal/format/alfec"
)

const (
	// reorderWait is for how long a gap holds up the datagrams after it, and repairWait is that time for a stream with
	// FEC. What is held reaches the stream's queue all at once, so a longer wait would lose more than it repairs.
	reorderWait = 100 * time.Millisecond
	repairWait  = time.Second

	// maxDropout is the longest jump of sequence numbers that is not a sender's restart, and maxMisorder is the longest
	// such jump back (RFC 3550, A.1). No more than maxDropout datagrams are therefore held.
	maxDropout  = 3000
	maxMisorder = 100
)

// reorderer puts the RTP datagrams of a transport stream into order, drops duplicates, and fills gaps from AL-FEC.
//
// The one in package recording waits for a number of datagrams, which at a handset's rates takes many seconds. This
// one waits by the clock, and only at a gap.
type reorderer struct {
	started bool
	ssrc    uint32

	// next is the sequence number that is to come out next, and held has the datagrams after it, in order.
	next uint16
	held []heldDatagram
	lost int

	// freshFEC says that FEC has come since the last repair that failed.
	fec      alfec.Decoder
	freshFEC bool
}

type heldDatagram struct {
	sequence uint16
	payload  []byte
	arrival  time.Time
}

// push takes an RTP packet, both parsed and raw. It writes the payloads that are then in order.
func (o *reorderer) push(out *bytes.Buffer, packet *rtp.Packet, raw []byte, now time.Time) {
	ahead := o.ahead(packet.SequenceNumber)

	// A datagram that is only late can be far behind the newest, but not far behind the next to come out.
	if !o.started || packet.SSRC != o.ssrc || ahead > maxDropout || ahead < -maxMisorder {
		o.release(out, now.Add(repairWait))
		o.fec.Forget()

		o.started = true
		o.ssrc = packet.SSRC
		o.next = packet.SequenceNumber
		ahead = 0
	}

	o.fec.AddPacket(raw)

	switch {
	case ahead == 0:
		out.Write(packet.Payload)
		o.next++
		o.releaseInOrder(out)
	case ahead > 0:
		o.hold(packet, now)
	}
}

func (o *reorderer) ahead(sequence uint16) int { return int(int16(sequence - o.next)) }

func (o *reorderer) hold(packet *rtp.Packet, now time.Time) {
	at, isDuplicate := slices.BinarySearchFunc(o.held, packet.SequenceNumber, func(h heldDatagram, wanted uint16) int {
		return cmp.Compare(o.ahead(h.sequence), o.ahead(wanted))
	})
	if isDuplicate {
		return
	}

	held := heldDatagram{sequence: packet.SequenceNumber, payload: bytes.Clone(packet.Payload), arrival: now}
	o.held = slices.Insert(o.held, at, held)
}

func (o *reorderer) addFEC(packet []byte) {
	if o.fec.AddFEC(packet) {
		o.freshFEC = true
	}
}

// release repairs the gaps that it can, gives up those that have waited long enough, and writes what follows them.
func (o *reorderer) release(out *bytes.Buffer, now time.Time) {
	for len(o.held) > 0 {
		isOverdue := o.isOverdue(now)
		if !isOverdue && !o.freshFEC {
			return
		}

		switch repaired := o.fec.Recover(o.next); {
		case repaired != nil:
			out.Write(repaired[rtpHeaderSize:])
		case isOverdue:
			o.lost++
		default:
			o.freshFEC = false

			return
		}

		o.next++
		o.releaseInOrder(out)
	}
}

// isOverdue reports whether the first gap is no longer worth waiting for.
func (o *reorderer) isOverdue(now time.Time) bool {
	wait := reorderWait
	if o.fec.Parities+o.fec.Repairs > 0 {
		wait = repairWait
	}

	newest := o.held[len(o.held)-1]

	return now.Sub(o.held[0].arrival) >= wait || o.ahead(newest.sequence) >= alfec.Reach
}

func (o *reorderer) releaseInOrder(out *bytes.Buffer) {
	count := 0

	for count < len(o.held) && o.held[count].sequence == o.next {
		out.Write(o.held[count].payload)
		o.next++
		count++
	}

	o.held = slices.Delete(o.held, 0, count)
}

// takeLost returns how many datagrams were given up since the last call.
func (o *reorderer) takeLost() int {
	lost := o.lost
	o.lost = 0

	return lost
}
