package sdns

import (
	"bytes"
	"fmt"
	"net/netip"
	"slices"

	"github.com/dvbh-playout/dvbh/internal/format/wire"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	// sectionPayload keeps a datagram within an MTU of 1492, with the provider's id and the CRC (5.4.1.3.2).
	sectionPayload = 1452 - 4 - 4

	flagCRC, flagProvider = 0x01, 0x10
	// An Assembler holds so many bytes of segments that are not whole, and so many of them. Past that it starts afresh.
	maxPartial, maxSegments = 32 << 20, 4096
)

// Key identifies a segment. Provider is not valid where a sender leaves it out.
type Key struct {
	Provider netip.Addr
	Payload  Payload
	ID       uint16
}

func (k Key) String() string { return fmt.Sprintf("%v segment %04x", k.Payload, k.ID) }

// Segment is one version of a record.
type Segment struct {
	Key
	Version uint8
	Data    []byte
}

// Sections returns the datagrams that push it.
//
//	version:2 reserved:3 encryption:2 CRC:1 total_size:24 payload_id:8 segment_id:16 segment_version:8
//	section:12 last_section:12 compression:3 provider_flag:1 private_header_length:4 provider_id:32
func (s *Segment) Sections() (datagrams [][]byte) {
	parts := slices.Collect(slices.Chunk(s.Data, sectionPayload))
	for i, part := range parts {
		isLast := i == len(parts)-1
		b := wire.Builder{wire.Flag(isLast, flagCRC)}.U24(uint32(len(s.Data))).U8(uint8(s.Payload)).U16(s.ID).U8(s.Version).
			U24(uint32(i<<12 | (len(parts) - 1))).U8(flagProvider).Bytes(s.Provider.AsSlice()).Bytes(part)
		if isLast {
			b = b.U32(ts.CRC(s.Data))
		}
		datagrams = append(datagrams, b)
	}
	return datagrams
}

// Assembler puts segments together. Its zero value is ready.
type Assembler struct {
	partial map[Key]*partial
	held    int
}

type partial struct {
	version    uint8
	size, last int
	parts      map[int][]byte
	crc        []byte
}

// Push takes a datagram, and returns the segment that it completes, if any.
func (a *Assembler) Push(datagram []byte) (*Segment, error) {
	r := wire.NewReader(datagram)
	flags, size := r.U8(), int(r.U24())
	s := &Segment{Key: Key{Payload: Payload(r.U8()), ID: r.U16()}, Version: r.U8()}
	numbers, more := int(r.U24()), r.U8()
	if more&flagProvider != 0 {
		s.Provider = netip.AddrFrom4([4]byte(r.Bytes(4)))
	}
	r.Bytes(4 * int(more&0x0F))
	number, last, crcSize := numbers>>12, numbers&0xFFF, 4*int(flags&flagCRC)
	payload, crc := r.Bytes(max(r.Len()-crcSize, 0)), r.Bytes(crcSize)
	switch {
	case r.Err() != nil || flags>>6 != 0 || number > last || crcSize > 0 && number != last:
		return nil, fmt.Errorf("%w DVBSTP section of %d bytes, which begins with % X", ts.ErrMalformed, len(datagram), datagram[:min(len(datagram), 12)])
	case flags&0x06 != 0 || more>>5 != 0 || size > MaxRecord:
		return nil, fmt.Errorf("%v is compressed, encrypted or over %d MiB, which is %w", s.Key, MaxRecord>>20, ts.ErrUnsupported)
	}
	const partCost = 64
	if a.held += len(payload) + partCost; a.partial == nil || a.held > maxPartial || len(a.partial) > maxSegments {
		a.partial, a.held = map[Key]*partial{}, 0
	}
	p := a.partial[s.Key]
	if p == nil || p.version != s.Version || p.size != size || p.last != last {
		p = &partial{version: s.Version, size: size, last: last, parts: map[int][]byte{}}
		a.partial[s.Key] = p
	}
	if p.parts[number] = bytes.Clone(payload); crcSize > 0 {
		p.crc = bytes.Clone(crc)
	}
	if len(p.parts) <= last {
		return nil, nil
	}
	delete(a.partial, s.Key)
	for i := range last + 1 {
		s.Data, a.held = append(s.Data, p.parts[i]...), a.held-len(p.parts[i])-partCost
	}
	if len(s.Data) != size {
		return nil, fmt.Errorf("%w %v: it has %d bytes, and its header says %d", ts.ErrMalformed, s.Key, len(s.Data), size)
	}
	if p.crc != nil && ts.UpdateCRC(ts.CRC(s.Data), p.crc) != 0 {
		return nil, fmt.Errorf("%w in %v", ts.ErrCRC, s.Key)
	}
	return s, nil
}
