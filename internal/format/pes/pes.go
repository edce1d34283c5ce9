// Package pes writes and reads the packets of data piping and data streaming (EN 301 192, clauses 4
// to 6). Data streaming uses the packets of a packetized elementary stream, PES.
package pes

import (
	"bytes"
	"context"
	"fmt"

	"github.com/asticode/go-astits"

	"github.com/dvbh-playout/dvbh/internal/format/wire"
	"github.com/dvbh-playout/dvbh/ts"
)

// These are the values of stream_id.
const (
	// StreamTimed marks a synchronous or synchronized stream, whose packets have a PTS.
	StreamTimed        = astits.StreamIDPrivateStream1
	StreamAsynchronous = astits.StreamIDPrivateStream2
)

// These are the values of data_identifier in a timed stream.
const (
	Synchronous  = 0x21
	Synchronized = 0x22
)

const (
	// MaxData is the most data that a PES packet of any kind can hold.
	MaxData = 0xFFFF - maxHeaderSize
	// Period is the number of 27 MHz ticks after which a PCR, or a PTS with its extension, wraps.
	Period = ticksPerBase << 33

	// ticksPerBase is the number of 27 MHz ticks in one step of the 90 kHz base of a PTS.
	ticksPerBase = 300
	// prefixSize counts the start code, stream_id and PES_packet_length.
	prefixSize = 6
	// maxHeaderSize counts what lies between the prefix and the data of a timed packet: 8 bytes of
	// PES header, 3 of PES_data_packet header, and 6 of optional fields.
	maxHeaderSize = 8 + 3 + 6
)

// These are the bits of the header of a PES_data_packet, and of its optional fields.
const (
	flagExtension    = 0x80
	flagRate         = 0x40
	reservedFlags    = 0x30
	headerLengthMask = 0x0F

	extensionMask uint16 = 0x01FF
	rateMask      uint32 = 0x0FFF_FFFF
)

var startCode = []byte{0, 0, 1}

// Packet is a PES packet of a data stream. An asynchronous one has only StreamID and Data. In a
// timed one, the payload of the PES packet is a PES_data_packet:
//
//	data_identifier:8 sub_stream_id:8
//	PTS_extension_flag:1 output_data_rate_flag:1 reserved:2 header_length:4
//	[reserved:7 PTS_extension:9] [reserved:4 output_data_rate:28] data
type Packet struct {
	StreamID uint8
	// Identifier is data_identifier.
	Identifier uint8
	// SubStream is sub_stream_id.
	SubStream uint8
	// PTS is the presentation time stamp in ticks of 27 MHz. It is negative if there is none.
	PTS int64
	// Extended says that the packet has a PTS_extension, without which PTS goes in steps of 90 kHz.
	Extended bool
	// Rate is output_data_rate, or 0.
	Rate ts.BitRate
	Data []byte
}

// Append appends the bytes of the packet to dst.
func (p *Packet) Append(dst []byte) []byte {
	var header wire.Builder
	if p.StreamID == StreamTimed {
		header = p.appendTimedHeader(make(wire.Builder, 0, maxHeaderSize))
	}

	length := uint16(len(header) + len(p.Data))
	prefix := wire.Builder(dst).Bytes(startCode).U8(p.StreamID).U16(length)

	return prefix.Bytes(header).Bytes(p.Data)
}

// appendTimedHeader appends all that lies between the prefix and the data of a timed packet.
func (p *Packet) appendTimedHeader(b wire.Builder) wire.Builder {
	const (
		dataAligned = 0x84 // the bits '10', and data_alignment_indicator
		hasPTS      = 0x80
		ptsSize     = 5
	)

	b = b.U8(dataAligned).U8(hasPTS).U8(ptsSize)
	b = appendPTS(b, p.PTS%Period/ticksPerBase)
	b = b.U8(p.Identifier).U8(p.SubStream)

	var options wire.Builder
	if p.Extended {
		options = options.U16(^extensionMask | uint16(p.PTS%ticksPerBase))
	}
	if p.Rate > 0 {
		options = options.U32(^rateMask | uint32(p.Rate))
	}

	flags := wire.Flag(p.Extended, flagExtension) | wire.Flag(p.Rate > 0, flagRate)

	return b.U8(flags | reservedFlags | byte(len(options))).Bytes(options)
}

// appendPTS appends the 33 bits of a PTS, in steps of 90 kHz.
//
//	'0010':4 PTS[32..30]:3 marker:1 PTS[29..15]:15 marker:1 PTS[14..0]:15 marker:1
func appendPTS(b wire.Builder, base int64) wire.Builder {
	const (
		onlyPTS = 0x20
		marker  = 1
	)

	b = b.U8(onlyPTS | byte(base>>30)<<1 | marker)
	b = b.U16(uint16(base>>15)<<1 | marker)

	return b.U16(uint16(base)<<1 | marker)
}

// parse reads the PES packet that some transport packets hold. It overwrites those packets.
func parse(packets []ts.Packet) (*Packet, error) {
	generic, err := demultiplex(packets)
	if err != nil {
		return nil, err
	}

	p := &Packet{StreamID: generic.Header.StreamID, PTS: -1, Data: generic.Data}
	if p.StreamID != StreamTimed {
		return p, nil
	}

	if pts := generic.Header.OptionalHeader.PTS; pts != nil {
		p.PTS = ticksPerBase * pts.Base
	}

	if err := p.readDataHeader(); err != nil {
		return nil, fmt.Errorf("in its PES_data_packet header %w", err)
	}

	return p, nil
}

// demultiplex has go-astits read the PES header. The library gets only the payloads, in packets
// made anew, so that the PID, the counters and the flags of the originals do not concern it.
func demultiplex(packets []ts.Packet) (*astits.PESData, error) {
	const anyPID = 0x100

	var joined []byte
	for i := range packets {
		joined = append(joined, packets[i].Payload()...)
	}

	packets = AppendPackets(packets[:0], joined, true)
	for i := range packets {
		packets[i].SetPID(anyPID, uint8(i))
	}

	stream := bytes.NewReader(ts.Bytes(packets))
	packetSize := astits.DemuxerOptPacketSize(ts.PacketSize)

	data, err := astits.NewDemuxer(context.Background(), stream, packetSize).NextData()
	if err != nil || data.PES == nil {
		return nil, fmt.Errorf("its header does not fit its length of %d", len(joined)-prefixSize)
	}

	return data.PES, nil
}

// readDataHeader moves the header of the PES_data_packet from the start of Data into the fields.
func (p *Packet) readDataHeader() error {
	r := wire.NewReader(p.Data)
	p.Identifier = r.U8()
	p.SubStream = r.U8()
	flags := r.U8()
	options := r.Sub(int(flags & headerLengthMask))

	p.Extended = flags&flagExtension != 0
	if p.Extended {
		extension := options.U16() & extensionMask
		if p.PTS >= 0 {
			p.PTS += int64(extension)
		}
	}

	if flags&flagRate != 0 {
		p.Rate = ts.BitRate(options.U32() & rateMask)
	}

	p.Data = r.Rest()

	return r.Err()
}
