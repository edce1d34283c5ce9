// Package pes writes and reads the packets of data piping and data streaming (EN 301 192, clauses 4 to 6).
package pes

import (
	"bytes"
	"context"
	"fmt"

	"github.com/asticode/go-astits"

	"github.com/dvbh-playout/dvbh/internal/format/wire"
	"github.com/dvbh-playout/dvbh/ts"
)

// Values of stream_id and data_identifier.
const (
	StreamTimed        = astits.StreamIDPrivateStream1
	StreamAsynchronous = astits.StreamIDPrivateStream2

	Synchronous  = 0x21
	Synchronized = 0x22
)

const (
	// Payload is the bytes of a transport packet after its header.
	Payload = 184
	// MaxData is what a PES packet of any kind can hold.
	MaxData = 0xFFFF - 17
	// Period is that of PCRs and of PTSs with their extension, in ticks of 27 MHz.
	Period = 300 << 33

	prefixSize = 6
)

// Packet is a PES packet of a data stream. An asynchronous one has only StreamID and Data.
type Packet struct {
	StreamID              uint8
	Identifier, SubStream uint8
	// PTS is in ticks of 27 MHz, which takes Extended. It is negative if there is none.
	PTS      int64
	Extended bool
	// Rate is output_data_rate, or 0.
	Rate ts.BitRate
	Data []byte
}

// Append appends the packet.
//
//	data_identifier:8 sub_stream_id:8 PTS_extension_flag:1 output_data_rate_flag:1 reserved:2 header_length:4
func (p *Packet) Append(dst []byte) []byte {
	var header, options wire.Builder
	if p.StreamID == StreamTimed {
		if p.Extended {
			options = options.U16(0xFE00 | uint16(p.PTS%300))
		}
		if p.Rate > 0 {
			options = options.U32(0xF000_0000 | uint32(p.Rate))
		}
		const aligned, hasPTS = 0x84, 0x80
		base := p.PTS % Period / 300
		header = wire.Builder{aligned, hasPTS}.Prefixed(wire.Builder{0x21 | byte(base>>30)<<1}.U16(uint16(base>>15)<<1 | 1).U16(uint16(base)<<1 | 1))
		header = append(header, p.Identifier, p.SubStream, wire.Flag(p.Extended, 0x80)|wire.Flag(p.Rate > 0, 0x40)|0x30|byte(len(options))).Bytes(options)
	}
	return wire.Builder(dst).U24(1).U8(p.StreamID).U16(uint16(len(header) + len(p.Data))).Bytes(header).Bytes(p.Data)
}

// AppendPackets appends transport packets without PID and counter that carry b. Starts says that it is a PES packet.
func AppendPackets(dst []ts.Packet, b []byte, starts bool) []ts.Packet {
	for ; len(b) > 0; starts = false {
		n := min(len(b), Payload)
		p := stuffed(n)
		p[1] = wire.Flag(starts, 0x40)
		copy(p[ts.PacketSize-n:], b)
		dst, b = append(dst, p), b[n:]
	}
	return dst
}

// stuffed returns a packet whose adaptation field leaves so many bytes (TR 101 202, 4.4.1).
func stuffed(payload int) (p ts.Packet) {
	p.SetNull()
	p[1], p[2], p[3] = 0, 0, wire.Flag(payload < Payload, 0x20)|wire.Flag(payload > 0, 0x10)
	p[4], p[5] = byte(Payload-1-payload), 0
	return p
}

// ClockPacket returns a packet without PID and counter that has only a PCR.
func ClockPacket(ticks int64) ts.Packet {
	p := stuffed(0)
	p[5] = 0x10
	p.SetPCR(ticks % Period)
	return p
}

// Assembler puts the PES packets of one PID together. Its zero value is ready.
type Assembler struct {
	packets []ts.Packet
	// missing is the bytes that the packet under way still needs.
	missing int
}

// Reset gives up the packet under way.
func (a *Assembler) Reset() { a.packets, a.missing = a.packets[:0], 0 }

// Push takes the PID's next packet that has a payload, and returns the PES packet that ends in it, if any.
func (a *Assembler) Push(p *ts.Packet) (packet *Packet, err error) {
	const maxPackets = 4096
	b := p.Payload()
	if p.UnitStart() {
		if a.missing > 0 {
			err = fmt.Errorf("%w PES packet: the next begins %d bytes before its end", ts.ErrMalformed, a.missing)
		}
		if a.Reset(); len(b) < prefixSize || !bytes.HasPrefix(b, []byte{0, 0, 1}) || b[4]|b[5] == 0 {
			return nil, fmt.Errorf("%w PES packet: it needs a start code and a length above 0, and begins with % X", ts.ErrMalformed, b[:min(len(b), prefixSize)])
		}
		a.missing = prefixSize + int(b[4])<<8 + int(b[5])
	} else if a.missing == 0 {
		return nil, nil
	}
	a.packets, a.missing = append(a.packets, *p), a.missing-len(b)
	switch excess := -a.missing; {
	case excess > 0:
		a.Reset()
		return nil, fmt.Errorf("%w PES packet: it goes on for %d bytes beyond its length", ts.ErrMalformed, excess)
	case len(a.packets) > maxPackets:
		a.Reset()
		return nil, fmt.Errorf("a PES packet in over %d transport packets is %w", maxPackets, ts.ErrUnsupported)
	case excess < 0:
		return nil, err
	}
	packet, unreadable := parse(a.packets)
	if unreadable != nil {
		err = fmt.Errorf("%w PES packet: %w", ts.ErrMalformed, unreadable)
	}
	return packet, err
}

func parse(packets []ts.Packet) (*Packet, error) {
	// go-astits gets only the payloads, so that the PID, the counters and the flags of the originals do not concern it.
	var joined []byte
	for i := range packets {
		joined = append(joined, packets[i].Payload()...)
	}
	packets = AppendPackets(packets[:0], joined, true)
	for i := range packets {
		packets[i].SetPID(0x100, uint8(i))
	}
	d, err := astits.NewDemuxer(context.Background(), bytes.NewReader(ts.Bytes(packets)), astits.DemuxerOptPacketSize(ts.PacketSize)).NextData()
	if err != nil || d.PES == nil {
		return nil, fmt.Errorf("its header does not fit its length of %d", len(joined)-prefixSize)
	}
	p := &Packet{StreamID: d.PES.Header.StreamID, PTS: -1, Data: d.PES.Data}
	if p.StreamID != StreamTimed {
		return p, nil
	}
	if pts := d.PES.Header.OptionalHeader.PTS; pts != nil {
		p.PTS = 300 * pts.Base
	}
	r := wire.NewReader(p.Data)
	p.Identifier, p.SubStream = r.U8(), r.U8()
	flags := r.U8()
	options := r.Sub(int(flags & 0x0F))
	if p.Extended = flags&0x80 != 0; p.Extended {
		if extension := int64(options.U16() & 0x1FF); p.PTS >= 0 {
			p.PTS += extension
		}
	}
	if flags&0x40 != 0 {
		p.Rate = ts.BitRate(options.U32() & 0x0FFF_FFFF)
	}
	if p.Data = r.Rest(); r.Err() != nil {
		return nil, fmt.Errorf("in its PES_data_packet header %w", r.Err())
	}
	return p, nil
}
