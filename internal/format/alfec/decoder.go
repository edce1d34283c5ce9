package alfec

import (
	"bytes"
	"slices"

	"github.com/dvbh-playout/dvbh/raptor"
)

const (
	// Reach is how many packets may pass between one that is lost and the last FEC packet that can repair it.
	Reach = 2*1281 + 64
	// history is how many packets are kept. It divides the range of sequence numbers.
	history = 4096
	// Limits of the FEC packets that are kept.
	maxParities, maxBlocks, maxRepairs = 3 * Reach, 64, 1281
	maxPacket                          = 2048
	maxPerPacket                       = 10
)

// Decoder rebuilds the lost packets of one RTP stream. It also uses the row packets of
// SMPTE 2022-1. The zero Decoder is ready.
type Decoder struct {
	// Parities and Repairs count the FEC packets that it was given.
	Parities, Repairs int64

	packets  [history][]byte
	newest   uint16
	ssrc     [4]byte
	parities []*parity
	blocks   []*block
	// added counts packets, and tried is what it was when the parities last gave all that they could.
	added, tried int64
	coder        raptor.Decoder
	// shape is the one that last gave a block.
	shape shape
}

type parity struct {
	first         uint16
	offset, count int
	fields        []byte // from the FEC header on
}

func (p *parity) member(i int) uint16 { return p.first + uint16(i*p.offset) }

type block struct {
	first   uint16
	length  int // in symbols
	ids     []int
	symbols [][]byte
	// failed is how many Raptor packets it had when it last could not be decoded.
	failed int
}

// shape is what only service discovery would tell: the symbols in a packet, and K.
type shape struct{ perPacket, k int }

// AddPacket takes a packet of the stream.
func (d *Decoder) AddPacket(packet []byte) {
	if len(packet) < rtpHeader || len(packet) > maxPacket {
		return
	}
	sequence, ssrc := be.Uint16(packet[2:]), [4]byte(packet[8:])
	step := int(int16(sequence - d.newest))
	if d.added == 0 || ssrc != d.ssrc || step > history || step < -history/2 { // another sender, or a restart
		*d = Decoder{Parities: d.Parities, Repairs: d.Repairs, newest: sequence, ssrc: ssrc}
	}
	for ; int16(sequence-d.newest) > 0; d.newest++ {
		slot := &d.packets[(d.newest+1)%history]
		*slot = (*slot)[:0]
	}
	d.keep(packet)
}

func (d *Decoder) keep(packet []byte) {
	slot := &d.packets[be.Uint16(packet[2:])%history]
	*slot, d.added = append((*slot)[:0], packet...), d.added+1
}

func (d *Decoder) packet(sequence uint16) []byte {
	if b := d.packets[sequence%history]; len(b) > 0 && be.Uint16(b[2:]) == sequence {
		return b
	}
	return nil
}

// isOld reports whether packets from a sequence number on are no longer all kept, or are far ahead.
func (d *Decoder) isOld(first uint16) bool {
	age := int(int16(d.newest - first))
	return age >= history-MaxMatrix || age < -MaxMatrix
}

// AddFEC takes a packet from a port beside the stream's, and reports whether it is of either layer.
func (d *Decoder) AddFEC(b []byte) bool {
	if len(b) < rtpHeader+parityHeader || len(b) > maxPacket {
		return false
	}
	if h := b[rtpHeader:]; b[0] == rtpVersion && h[4]&0x80 != 0 && h[5]|h[6]|h[7]|h[12]&0xBF|h[15] == 0 && h[13] > 0 && h[14] > 0 && int(h[13])*int(h[14]) <= MaxMatrix {
		for len(d.parities) > 0 && (len(d.parities) == maxParities || d.isOld(d.parities[0].first)) {
			d.parities = d.parities[1:]
		}
		d.parities, d.Parities, d.added = append(d.parities, &parity{be.Uint16(h), int(h[13]), int(h[14]), bytes.Clone(h)}), d.Parities+1, d.added+1
		return true
	}
	first, id, length := be.Uint16(b), int(be.Uint16(b[2:])), int(be.Uint16(b[4:]))
	if k := leastBlock(length); length == 0 || k == 0 || id < k || d.isOld(first) {
		return false
	}
	i := slices.IndexFunc(d.blocks, func(o *block) bool {
		return o.first == first && o.length == length && len(o.symbols[0]) == len(b)-repairHeader
	})
	if i < 0 {
		d.blocks = slices.DeleteFunc(d.blocks[max(len(d.blocks)-maxBlocks, 0):], func(o *block) bool { return d.isOld(o.first) })
		i, d.blocks = len(d.blocks), append(d.blocks, &block{first: first, length: length})
	}
	if o := d.blocks[i]; len(o.ids) < maxRepairs && !slices.Contains(o.ids, id) {
		o.ids, o.symbols = append(o.ids, id), append(o.symbols, bytes.Clone(b[repairHeader:]))
	}
	d.Repairs++
	return true
}

// Recover returns a lost packet, valid until the next AddPacket, or nil. Its steps are those of E.5.2.
func (d *Decoder) Recover(sequence uint16) []byte {
	if d.packet(sequence) == nil {
		d.useParities()
	}
	for _, b := range d.blocks {
		if d.packet(sequence) == nil && int(sequence-b.first) < b.length && b.failed != len(b.ids) && !d.isOld(b.first) {
			d.useBlock(b, sequence)
		}
	}
	return d.packet(sequence)
}

// reduce returns a parity packet's fields without the packets that are at hand, and the others.
func (d *Decoder) reduce(p *parity, most int) (fields []byte, missing []uint16) {
	for i := range p.count {
		if d.packet(p.member(i)) == nil {
			missing = append(missing, p.member(i))
		}
	}
	if len(missing) == 0 || len(missing) > most || d.isOld(p.first) {
		return nil, missing
	}
	fields = bytes.Clone(p.fields)
	for i := range p.count {
		if packet := d.packet(p.member(i)); packet != nil {
			fields = addPacket(fields, packet)
		}
	}
	return fields, missing
}

// appendSum appends the XOR of the missing packets as the fields give it (E.5.2.2). Of one, that is the packet, but for its length.
func (d *Decoder) appendSum(dst, fields []byte, missing []uint16) []byte {
	var version byte
	var sequence uint16
	var ssrc [4]byte
	for _, s := range missing {
		sequence ^= s
	}
	if len(missing)%2 == 1 {
		version, ssrc = rtpVersion, d.ssrc
	}
	dst = be.AppendUint16(append(dst, version, fields[4]&0x7F), sequence)
	return append(append(append(dst, fields[8:12]...), ssrc[:]...), fields[parityHeader:]...)
}

func (d *Decoder) useParities() {
	for d.tried != d.added {
		d.tried = d.added
		d.parities = slices.DeleteFunc(d.parities, func(p *parity) bool {
			fields, missing := d.reduce(p, 1)
			if fields != nil {
				if packet, size := d.appendSum(nil, fields, missing), rtpHeader+int(be.Uint16(fields[2:])); size <= len(packet) {
					d.keep(packet[:size])
				}
			}
			return len(missing) <= 1
		})
	}
}

// useBlock tries the shapes that fit a block's packets, until one gives packets that have the right headers.
func (d *Decoder) useBlock(b *block, sequence uint16) {
	shapes := []shape{d.shape}
	for _, k := range blockSizes {
		for perPacket := maxPerPacket; perPacket > 0; perPacket-- {
			shapes = append(shapes, shape{perPacket, k})
		}
	}
	tried := false
	for n, s := range shapes {
		misfits := func(id int) bool { return id < s.k || (id-s.k)%s.perPacket != 0 || id+s.perPacket > 1<<16 }
		if s.k < b.length || b.length%s.perPacket != 0 || len(b.symbols[0])%s.perPacket != 0 || slices.ContainsFunc(b.ids, misfits) {
			continue
		}
		if covers := int(sequence-b.first) < b.length/s.perPacket; covers && d.decode(b, s) {
			d.shape = s
			return
		} else if tried = tried || covers; n == 0 {
			break // a sender keeps its shape
		}
	}
	if tried {
		b.failed = len(b.ids)
	}
}

func (d *Decoder) decode(b *block, s shape) bool {
	size, count := len(b.symbols[0]), b.length/s.perPacket
	var ids, lost []uint16
	var symbols []byte
	number := func(first, n int) {
		for i := range n {
			ids = append(ids, uint16(first+i))
		}
	}
	for i := range count {
		if packet := d.packet(b.first + uint16(i)); packet == nil {
			lost = append(lost, uint16(i))
		} else if informationHeader+len(packet) <= size {
			symbols = appendInformation(symbols, packet, size)
			number(i*s.perPacket, s.perPacket)
		}
	}
	number(b.length, s.k-b.length)
	symbols = append(symbols, make([]byte, (s.k-b.length)*size/s.perPacket)...)
	for i, id := range b.ids {
		number(id, s.perPacket)
		symbols = append(symbols, b.symbols[i]...)
	}
	var sums [][]uint16
	for _, p := range d.parities {
		if int(p.first-b.first)+(p.count-1)*p.offset >= count {
			continue
		}
		fields, missing := d.reduce(p, p.count)
		if fields == nil || informationHeader+rtpHeader+len(fields)-parityHeader > size {
			continue
		}
		start := len(symbols)
		symbols = d.appendSum(append(symbols, 0, fields[2], fields[3]), fields, missing)
		symbols = append(symbols, make([]byte, start+size-len(symbols))...)
		for i := range s.perPacket {
			var sum []uint16
			for _, sequence := range missing {
				sum = append(sum, (sequence-b.first)*uint16(s.perPacket)+uint16(i))
			}
			sums = append(sums, sum)
		}
	}
	source, err := d.coder.Decode(nil, s.k, ids, symbols, sums...)
	if err != nil {
		return false
	}
	var rebuilt [][]byte
	for _, i := range lost {
		information := source[int(i)*size:][:size]
		packet, length := information[informationHeader:], rtpHeader+int(be.Uint16(information[1:]))
		if information[0] != 0 || length > len(packet) || be.Uint16(packet[2:]) != b.first+i || [4]byte(packet[8:]) != d.ssrc || len(bytes.TrimLeft(packet[length:], "\x00")) > 0 {
			return false
		}
		rebuilt = append(rebuilt, packet[:length])
	}
	for _, packet := range rebuilt {
		d.keep(packet)
	}
	return true
}
