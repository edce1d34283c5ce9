package terminal

import (
	"errors"
	"fmt"

	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/mpe"
	"github.com/dvbh-playout/dvbh/mpefec"
	"github.com/dvbh-playout/dvbh/ts"
)

const crcSize = mpe.Overhead - mpe.HeaderSize

// Section is a datagram section or an MPE-FEC section of which at least the header arrived.
type Section struct {
	mpe.RealTime
	// Packet is where it begins.
	Packet int64
	// Parity says that it is an MPE-FEC section. Then Number and Last count columns.
	Parity       bool
	Number, Last uint8
	Padding      uint8
	MAC          mpe.MAC
	LLCSNAP      bool
	Scrambled    bool
	// Size is what its payload takes in a frame.
	Size int
	// Whole says that all of it arrived, undamaged.
	Whole bool
	// AfterLoss says that something is missing between the last such section and this one.
	AfterLoss bool

	raw    []byte  // as much as arrived from its first byte on
	scraps []scrap // that follow it
}

// scrap is a fragment with no header to say where it belongs.
type scrap struct {
	data []byte
	lost int  // packets before it; unknownLoss if that cannot be told
	ends bool // the next section follows it
}

const unknownLoss = -1

// readHeader reads the start of a section whose rest may be lost.
func readHeader(raw []byte, packet int64) (Section, error) {
	s := Section{Packet: packet, Size: ts.SectionSize(raw) - mpe.Overhead, raw: raw}
	if len(raw) > 0 && ts.TableID(raw[0]) == mpefec.TableID {
		h, err := mpefec.ParseHeader(raw)
		s.Parity, s.RealTime, s.Number, s.Last, s.Padding = true, h.RealTime, h.Column, h.LastColumn, h.PaddingColumns
		return s, err
	}
	h, err := mpe.ParseHeader(raw)
	s.RealTime, s.Number, s.Last, s.MAC, s.LLCSNAP, s.Scrambled = h.RealTime(), h.Number, h.Last, h.MAC, h.LLCSNAP, h.Scrambling != 0
	return s, err
}

// readSection reads a section that arrived in full.
func readSection(raw ts.Section, packet int64) (Section, error) {
	_, _, err := raw.Parse()
	const checksumFlags = 0x40 // section_syntax_indicator clear, private_indicator set (EN 301 192, 7.1)
	summed := errors.Is(err, ts.ErrUnsupported) && raw.TableID() == mpe.TableID && raw[1]&0xC0 == checksumFlags
	if errors.Is(err, ts.ErrUnsupported) && !summed {
		err = fmt.Errorf("%w section with table_id 0x%02X: it says that it has neither CRC nor checksum", ts.ErrMalformed, raw[0])
	}
	if err != nil && !summed {
		return Section{}, err
	}
	s, err := readHeader(raw[:len(raw)-crcSize], packet)
	if s.raw, s.Whole = raw, true; err != nil || s.Parity {
		return s, err
	}
	datagram, prefix := s.datagram()
	if datagram != nil && s.Last == 0 {
		s.Size = prefix + len(datagram) // stuffing is not part of a frame
	}
	if !summed {
		return s, nil
	}
	// The checksum of DSM-CC is not checked, so the datagram's own must do.
	if datagram == nil {
		return s, fmt.Errorf("a datagram section with neither a CRC nor a whole datagram is %w", ts.ErrUnsupported)
	}
	if right, _ := inet.Check(datagram); !right {
		err = fmt.Errorf("%w or checksum in a datagram section", ts.ErrCRC)
	}
	return s, err
}

// Payload returns as much of the payload as arrived in one piece.
func (s *Section) Payload() []byte {
	return s.raw[mpe.HeaderSize:min(len(s.raw), mpe.HeaderSize+s.Size)]
}

// rawSize returns the size of the section on air.
func (s *Section) rawSize() int { return ts.SectionSize(s.raw) }

// End returns the address after the payload.
func (s *Section) End() int { return int(s.Address) + s.Size }

func (s *Section) datagram() (datagram []byte, prefix int) {
	if s.Scrambled {
		return nil, 0
	}
	return datagramIn(s.Payload(), s.LLCSNAP)
}

// datagramIn returns the whole IP datagram in a payload, or nil, and the size of what comes before it.
func datagramIn(payload []byte, llcSNAP bool) (datagram []byte, prefix int) {
	if !llcSNAP {
		return inet.Whole(payload), 0
	}
	datagram, _ = mpe.StripLLCSNAP(payload) // nil if it is not IP
	return inet.Whole(datagram), mpe.LLCSNAPSize
}
