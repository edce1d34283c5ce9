package alfec

import "github.com/dvbh-playout/dvbh/raptor"

// Reach is how many packets may pass between a lost one and the last FEC packet that can repair it.
const Reach = 2*maxBlockSize + 64

// MaxMisorder is how many packets may overtake one before a Decoder takes that one for a restart.
const MaxMisorder = history / 2

// Limits of what a Decoder keeps.
const (
	// history is how many packets of the stream are kept. It divides the range of sequence numbers.
	history       = 4096
	maxPacketSize = 2048

	maxParities        = 3 * Reach
	maxBlocks          = 64
	maxRepairsPerBlock = maxBlockSize
)

// Decoder rebuilds the lost packets of one RTP stream. It also uses the row packets of
// SMPTE 2022-1. The zero Decoder is ready.
type Decoder struct {
	// Parities and Repairs count the FEC packets of the two layers that the decoder was given.
	Parities int64
	Repairs  int64

	packets [history][]byte // by sequence number
	newest  uint16          // the highest sequence number
	ssrc    [4]byte

	parities []*parity
	// added counts the stream's packets, received or rebuilt, and the parity packets.
	added int64
	// addedAtLastTry is what added was when the parities last gave all that they could.
	addedAtLastTry int64

	blocks []*block
	coder  raptor.Decoder
	// shape is the shape with which a block was last decoded.
	shape shape
}

// AddPacket takes a packet of the stream.
func (d *Decoder) AddPacket(packet []byte) {
	if len(packet) < rtpHeaderSize || len(packet) > maxPacketSize {
		return
	}

	sequence := sequenceOf(packet)
	ssrc := [4]byte(packet[rtpSSRCAt:])
	step := int(int16(sequence - d.newest))

	restarted := step > history || step < -MaxMisorder
	if d.added == 0 || ssrc != d.ssrc || restarted {
		d.Forget()
		d.newest = sequence
		d.ssrc = ssrc
	}

	// Empty the slots that the history moves on to.
	for int16(sequence-d.newest) > 0 {
		d.newest++
		slot := &d.packets[d.newest%history]
		*slot = (*slot)[:0]
	}

	d.keep(packet)
}

// Forget drops all packets, and keeps the counts. A caller that knows of a sender's restart calls it, or else
// packets from before might be taken for lost ones with the same sequence numbers.
func (d *Decoder) Forget() { *d = Decoder{Parities: d.Parities, Repairs: d.Repairs} }

// AddFEC takes a packet from a port beside the stream's port, and reports whether the packet is
// of either layer.
func (d *Decoder) AddFEC(b []byte) bool {
	if len(b) < rtpHeaderSize+parityHeaderSize || len(b) > maxPacketSize {
		return false
	}

	if isParity(b) {
		d.addParity(b[rtpHeaderSize:])

		return true
	}

	return d.addRepair(b)
}

// Recover returns a lost packet, which is valid until the next AddPacket, or nil. It follows the
// steps of E.5.2: first the parities alone, and then Raptor together with the parities that are left.
func (d *Decoder) Recover(sequence uint16) []byte {
	if d.packet(sequence) == nil {
		d.useParities()
	}

	for _, b := range d.blocks {
		if d.packet(sequence) != nil {
			break
		}

		// A packet has at least one symbol, so the block's length bounds its packets.
		mayHoldIt := int(sequence-b.first) < b.length
		hasNewRepairs := len(b.ids) != b.repairsAtFailure

		if mayHoldIt && hasNewRepairs && !d.outOfRange(b.first) {
			d.useBlock(b, sequence)
		}
	}

	return d.packet(sequence)
}

// keep copies a packet into the history.
func (d *Decoder) keep(packet []byte) {
	slot := &d.packets[sequenceOf(packet)%history]
	*slot = append((*slot)[:0], packet...)
	d.added++
}

// packet returns the packet with a sequence number, or nil if the history lacks it.
func (d *Decoder) packet(sequence uint16) []byte {
	if b := d.packets[sequence%history]; len(b) > 0 && sequenceOf(b) == sequence {
		return b
	}

	return nil
}

// outOfRange reports whether the packets from a sequence number on are no longer all kept, or are
// far ahead.
func (d *Decoder) outOfRange(first uint16) bool {
	age := int(int16(d.newest - first))

	return age >= history-MaxMatrix || age < -MaxMatrix
}
