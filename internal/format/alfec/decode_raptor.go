package alfec

import (
	"bytes"
	"slices"

	"github.com/pion/rtp"
)

// block is the repair packets that have come for one source block.
type block struct {
	first  uint16 // the sequence number of its first packet
	length int    // in symbols, without padding

	ids      []int    // of each repair packet's first symbol
	payloads [][]byte // each repair packet's symbols

	// repairsAtFailure is how many repair packets the block had when it last could not be decoded.
	repairsAtFailure int
}

// packetSize returns how many bytes of symbols a packet has, in the block and in its repairs.
func (b *block) packetSize() int { return len(b.payloads[0]) }

// packets returns how many packets of the stream the block holds if it has a shape.
func (b *block) packets(s shape) int { return b.length / s.symbolsPerPacket }

// fits reports whether a sender with a shape could have sent the block's repair packets.
func (b *block) fits(s shape) bool {
	perPacket := s.symbolsPerPacket
	if s.k < b.length || b.length%perPacket != 0 || b.packetSize()%perPacket != 0 {
		return false
	}

	for _, id := range b.ids {
		if id < s.k || (id-s.k)%perPacket != 0 || id+perPacket > 1<<16 {
			return false
		}
	}

	return true
}

// addRepair takes a repair packet, bare or in RTP, and reports whether the packet can be one.
//
// The size tells the two apart (RFC 6683, 2.2): aligned symbols leave no room for the 12 bytes of an RTP
// header. Since the alignment is only recommended, the other form is tried too.
func (d *Decoder) addRepair(packet []byte) bool {
	var inRTP rtp.Packet
	if packet[0]>>6 != rtpVersion>>6 || inRTP.Unmarshal(packet) != nil {
		return d.addSymbols(packet)
	}

	if looksBare := (len(packet)-repairHeaderSize)%symbolAlignment == 0; looksBare {
		return d.addSymbols(packet) || d.addSymbols(inRTP.Payload)
	}

	return d.addSymbols(inRTP.Payload) || d.addSymbols(packet)
}

// addSymbols keeps a bare repair packet with its block, and reports whether the packet can be one.
func (d *Decoder) addSymbols(packet []byte) bool {
	if len(packet) <= repairHeaderSize+informationHeaderSize+rtpHeaderSize {
		return false
	}

	first := be.Uint16(packet)
	id := int(be.Uint16(packet[repairIDAt:]))
	length := int(be.Uint16(packet[repairLengthAt:]))
	payload := packet[repairHeaderSize:]

	// The length is at most K and the ESI at least K, so a smaller ESI shows the order of RFC 6681.
	if id < length {
		id, length = length, id
	}

	leastK := leastBlockSize(length)
	if length == 0 || leastK == 0 || id < leastK || d.outOfRange(first) {
		return false
	}

	b := d.blockFor(first, length, len(payload))
	if len(b.ids) < maxRepairsPerBlock && !slices.Contains(b.ids, id) {
		b.ids = append(b.ids, id)
		b.payloads = append(b.payloads, bytes.Clone(payload))
	}

	d.Repairs++

	return true
}

// blockFor returns the block to which a repair packet belongs. A new block displaces old ones.
func (d *Decoder) blockFor(first uint16, length, packetSize int) *block {
	for _, b := range d.blocks {
		if b.first == first && b.length == length && b.packetSize() == packetSize {
			return b
		}
	}

	latest := d.blocks[max(len(d.blocks)-maxBlocks, 0):]
	d.blocks = slices.DeleteFunc(latest, func(b *block) bool { return d.outOfRange(b.first) })

	b := &block{first: first, length: length}
	d.blocks = append(d.blocks, b)

	return b
}

// useBlock decodes a block for the sake of one packet. The repair packets do not state their
// shape, so it tries the shapes that fit until one gives packets that have the right headers.
func (d *Decoder) useBlock(b *block, sequence uint16) {
	tried := false

	for _, s := range d.shapesFor(b) {
		if int(sequence-b.first) >= b.packets(s) {
			continue
		}

		if d.decode(b, s) {
			d.shape = s

			return
		}

		tried = true
	}

	if tried {
		b.repairsAtFailure = len(b.ids)
	}
}

// shapesFor returns the shapes that fit a block. A sender keeps its shape, so if the last one that
// worked fits, that is the only one.
func (d *Decoder) shapesFor(b *block) (shapes []shape) {
	if b.fits(d.shape) {
		return []shape{d.shape}
	}

	for _, k := range blockSizes {
		for perPacket := maxSymbolsPerPacket; perPacket > 0; perPacket-- {
			if s := (shape{symbolsPerPacket: perPacket, k: k}); b.fits(s) {
				shapes = append(shapes, s)
			}
		}
	}

	return shapes
}

// equations is what is known of a source block, as Raptor's decoder takes it.
type equations struct {
	ids  []uint16   // of the symbols that are known
	sums [][]uint16 // the ids of the symbols of which only the XOR is known
	// symbols holds the value of each id, and after them the value of each sum.
	symbols []byte
}

// addIDs numbers count symbols from first on.
func (e *equations) addIDs(first, count int) {
	for i := range count {
		e.ids = append(e.ids, uint16(first+i))
	}
}

// decode solves a block with one shape, and reports whether that has rebuilt its lost packets.
func (d *Decoder) decode(b *block, s shape) bool {
	known, lost := d.knownSymbols(b, s)
	d.addSums(&known, b, s)

	source, err := d.coder.Decode(nil, s.k, known.ids, known.symbols, known.sums...)
	if err != nil {
		return false
	}

	// A wrong shape gives noise, so no packet is kept unless all look right.
	var rebuilt [][]byte
	for _, i := range lost {
		information := source[i*b.packetSize():][:b.packetSize()]

		packet := d.packetIn(information, b.first+uint16(i))
		if packet == nil {
			return false
		}

		rebuilt = append(rebuilt, packet)
	}

	for _, packet := range rebuilt {
		d.keep(packet)
	}

	return true
}

// knownSymbols gathers the symbols of the packets at hand, of the padding and of the repair
// packets. It also returns the places in the block of the packets that are lost.
func (d *Decoder) knownSymbols(b *block, s shape) (known equations, lost []int) {
	size := b.packetSize()
	perPacket := s.symbolsPerPacket

	for i := range b.packets(s) {
		packet := d.packet(b.first + uint16(i))
		if packet == nil {
			lost = append(lost, i)
		} else if informationHeaderSize+len(packet) <= size {
			known.addIDs(i*perPacket, perPacket)
			known.symbols = appendInformation(known.symbols, packet, size)
		}
	}

	padding := s.k - b.length
	known.addIDs(b.length, padding)
	known.symbols = append(known.symbols, make([]byte, padding*size/perPacket)...)

	for i, id := range b.ids {
		known.addIDs(id, perPacket)
		known.symbols = append(known.symbols, b.payloads[i]...)
	}

	return known, lost
}

// addSums adds what the parities inside a block say. A parity that lacks several members cannot
// rebuild any, but it gives their XOR, and that is one more equation for each symbol of a packet.
func (d *Decoder) addSums(known *equations, b *block, s shape) {
	size := b.packetSize()

	for _, p := range d.parities {
		lastMember := int(p.first-b.first) + (p.count-1)*p.offset
		if lastMember >= b.packets(s) {
			continue
		}

		fields, missing := d.reduce(p, p.count)
		if fields == nil || informationHeaderSize+rtpHeaderSize+len(fields)-parityHeaderSize > size {
			continue
		}

		end := len(known.symbols) + size
		known.symbols = append(known.symbols, flowID, fields[parityLengthAt], fields[parityLengthAt+1])
		known.symbols = d.appendSum(known.symbols, fields, missing)
		known.symbols = append(known.symbols, make([]byte, end-len(known.symbols))...)

		for i := range s.symbolsPerPacket {
			var ids []uint16
			for _, sequence := range missing {
				ids = append(ids, (sequence-b.first)*uint16(s.symbolsPerPacket)+uint16(i))
			}

			known.sums = append(known.sums, ids)
		}
	}
}

// packetIn returns the packet in decoded source packet information, or nil unless the flow id, the
// length, the sequence number, the SSRC and the padding are all as they must be.
func (d *Decoder) packetIn(information []byte, sequence uint16) []byte {
	packet := information[informationHeaderSize:]
	size := rtpHeaderSize + int(be.Uint16(information[informationLengthAt:]))

	switch {
	case information[0] != flowID || size > len(packet):
		return nil
	case sequenceOf(packet) != sequence || [4]byte(packet[rtpSSRCAt:]) != d.ssrc:
		return nil
	case len(bytes.TrimLeft(packet[size:], "\x00")) > 0:
		return nil
	}

	return packet[:size]
}
