package pes

import (
	"bytes"
	"encoding/binary"
	"fmt"

	"github.com/dvbh-playout/dvbh/ts"
)

// maxPackets is the most transport packets that an Assembler holds for one PES packet.
const maxPackets = 4096

// Assembler puts the PES packets of one PID together. Its zero value is ready.
type Assembler struct {
	// packets hold what has come of the PES packet under way.
	packets []ts.Packet
	// missing is the number of bytes that the PES packet under way still needs.
	missing int
}

// Reset gives up the PES packet under way.
func (a *Assembler) Reset() {
	a.packets = a.packets[:0]
	a.missing = 0
}

// Push takes the PID's next transport packet that has a payload, and returns the PES packet that
// ends in it, if any. A PES packet can come with an error, which then says that the one before it
// was cut short.
func (a *Assembler) Push(p *ts.Packet) (*Packet, error) {
	payload := p.Payload()

	var cutShort error
	if p.UnitStart() {
		if a.missing > 0 {
			cutShort = malformedf("the next begins %d bytes before its end", a.missing)
		}

		if err := a.begin(payload); err != nil {
			return nil, err
		}
	} else if a.missing == 0 {
		return nil, nil
	}

	a.packets = append(a.packets, *p)
	a.missing -= len(payload)

	switch {
	case a.missing < 0:
		excess := -a.missing
		a.Reset()

		return nil, malformedf("it goes on for %d bytes beyond its length", excess)
	case len(a.packets) > maxPackets:
		a.Reset()

		return nil, fmt.Errorf("a PES packet in over %d transport packets is %w", maxPackets, ts.ErrUnsupported)
	case a.missing > 0:
		return nil, cutShort
	}

	packet, err := parse(a.packets)
	if err != nil {
		return nil, malformedf("%w", err)
	}

	return packet, cutShort
}

// begin starts a PES packet, and learns its size from its prefix.
//
//	packet_start_code_prefix:24 stream_id:8 PES_packet_length:16
func (a *Assembler) begin(payload []byte) error {
	const lengthOffset = 4

	a.Reset()

	length := 0
	if len(payload) >= prefixSize && bytes.HasPrefix(payload, startCode) {
		length = int(binary.BigEndian.Uint16(payload[lengthOffset:]))
	}

	if length == 0 {
		prefix := payload[:min(len(payload), prefixSize)]

		return malformedf("it needs a start code and a length above 0, and begins with % X", prefix)
	}

	a.missing = prefixSize + length

	return nil
}

// malformedf returns an error that wraps ts.ErrMalformed, and says what is wrong with a PES packet.
func malformedf(format string, args ...any) error {
	return fmt.Errorf("%w PES packet: %w", ts.ErrMalformed, fmt.Errorf(format, args...))
}
