package inet

import (
	"bytes"
	"net/netip"
	"slices"
)

const (
	// maxOpenDatagrams is how many datagrams may await fragments. A further one replaces the oldest.
	maxOpenDatagrams = 16

	// maxFragments is the most fragments of one datagram.
	maxFragments = 256

	// v4IdentificationAt is the offset of the identification in an IPv4 header.
	v4IdentificationAt = 4
)

// Reassembler joins fragments, in any order, into their datagrams (RFC 791, 3.2; RFC 8200, 4.5). It reads IPv6's
// fragment header only right after the fixed header. Its zero value is ready.
type Reassembler struct {
	open []*openDatagram
}

// datagramKey is what the fragments of one datagram have in common.
type datagramKey struct {
	source      netip.Addr
	destination netip.Addr
	protocol    byte
	id          uint32
}

// piece is one fragment. Its header is the IP header without any fragment header.
type piece struct {
	key    datagramKey
	header []byte
	data   []byte
	offset int
	isLast bool
}

// openDatagram has the fragments that have arrived, in the order of their offsets.
type openDatagram struct {
	key    datagramKey
	pieces []piece
}

// Take returns a datagram that is no fragment as it is. For a fragment it returns the datagram that this completes,
// or nil. It keeps no reference to b.
func (r *Reassembler) Take(b []byte) []byte {
	datagram := Whole(b)
	if datagram == nil {
		return nil
	}

	if !isFragment(datagram) {
		return datagram
	}

	p := readPiece(bytes.Clone(datagram))

	i := slices.IndexFunc(r.open, func(d *openDatagram) bool { return d.key == p.key })
	if i < 0 {
		r.open = append(r.open[max(len(r.open)+1-maxOpenDatagrams, 0):], &openDatagram{key: p.key})
		i = len(r.open) - 1
	}

	d := r.open[i]
	d.add(p)

	if !d.isComplete() {
		return nil
	}

	r.open = slices.Delete(r.open, i, i+1)

	return d.joined()
}

func isFragment(datagram []byte) bool {
	if isIPv4(datagram) {
		return be.Uint16(datagram[v4FragmentAt:])&(moreFragments|offsetMask) != 0
	}

	return datagram[v6NextHeaderAt] == protoFragment && len(datagram) >= IPv6HeaderSize+fragmentHeaderSize
}

func readPiece(fragment []byte) piece {
	header, _ := ParseHeader(fragment)
	p := piece{key: datagramKey{source: header.Source, destination: header.Destination}}

	if isIPv4(fragment) {
		field := be.Uint16(fragment[v4FragmentAt:])

		p.key.protocol = fragment[v4ProtocolAt]
		p.key.id = uint32(be.Uint16(fragment[v4IdentificationAt:]))
		p.header = fragment[:headerSize4(fragment)]
		p.data = fragment[len(p.header):]
		p.offset = fragmentUnit * int(field&offsetMask)
		p.isLast = field&moreFragments == 0

		return p
	}

	extension := fragment[IPv6HeaderSize:]
	field := be.Uint16(extension[2:])

	p.key.protocol = extension[0]
	p.key.id = be.Uint32(extension[4:])
	p.header = fragment[:IPv6HeaderSize]
	p.data = extension[fragmentHeaderSize:]
	p.offset = int(field &^ (fragmentUnit - 1))
	p.isLast = field&moreFragments6 == 0

	return p
}

// add files a fragment. A second one at the same offset replaces the first.
func (d *openDatagram) add(p piece) {
	at, found := slices.BinarySearchFunc(d.pieces, p.offset, func(known piece, offset int) int {
		return known.offset - offset
	})

	switch {
	case found:
		d.pieces[at] = p
	case len(d.pieces) < maxFragments:
		d.pieces = slices.Insert(d.pieces, at, p)
	}
}

// isComplete reports whether the fragments meet end to end, from offset 0 to a last one. Any that overlap never do.
func (d *openDatagram) isComplete() bool {
	next := 0

	for _, p := range d.pieces {
		if p.offset != next {
			return false
		}

		next += len(p.data)
	}

	return d.pieces[len(d.pieces)-1].isLast
}

// joined returns the whole datagram, or nil if it is longer than its header can state.
func (d *openDatagram) joined() []byte {
	datagram := bytes.Clone(d.pieces[0].header)
	for _, p := range d.pieces {
		datagram = append(datagram, p.data...)
	}

	length := len(datagram)
	if !isIPv4(datagram) {
		length -= IPv6HeaderSize
	}

	switch {
	case length > maxLength:
		return nil
	case isIPv4(datagram):
		be.PutUint16(datagram[v4LengthAt:], uint16(length))
		be.PutUint16(datagram[v4FragmentAt:], 0)
		setHeaderChecksum(datagram)
	default:
		be.PutUint16(datagram[v6LengthAt:], uint16(length))
		datagram[v6NextHeaderAt] = d.key.protocol
	}

	return datagram
}
