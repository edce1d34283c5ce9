package psisi

import (
	"fmt"

	"github.com/dvbh-playout/dvbh/internal/format/wire"
	"github.com/dvbh-playout/dvbh/ts"
)

// StreamType says what an elementary stream carries.
type StreamType uint8

// Stream types of EN 301 192, 8.3.2, 7.2.2 and 9.6.
const (
	StreamPrivateSections StreamType = 0x05
	StreamPrivatePES      StreamType = 0x06
	StreamCarousel        StreamType = 0x0B
	StreamMPE             StreamType = 0x0D
	StreamPipe            StreamType = 0x88 // the standard leaves it open
	StreamDVBH            StreamType = 0x90 // MPE with time slicing or MPE-FEC
)

// PMT is a program map table (ISO/IEC 13818-1, 2.4.4.8).
type PMT struct {
	ServiceID   uint16
	Version     uint8
	PCRPID      ts.PID // ts.NullPID if there is no PCR
	Descriptors []Descriptor
	Streams     []ElementaryStream
}

// ElementaryStream is one component of a service.
type ElementaryStream struct {
	Type        StreamType
	PID         ts.PID
	Descriptors []Descriptor
}

// Sections returns the table as it goes on air: always one section.
func (t *PMT) Sections() ([]ts.Section, error) {
	loop, err := marshalLoop(t.Descriptors)
	if err != nil {
		return nil, err
	}
	body := wire.Builder{}.U16(reservedPID(t.PCRPID)).Loop12(loop)
	for _, s := range t.Streams {
		if loop, err = marshalLoop(s.Descriptors); err != nil {
			return nil, err
		}
		body = body.U8(uint8(s.Type)).U16(reservedPID(s.PID)).Loop12(loop)
	}
	if len(body) > maxBody {
		return nil, fmt.Errorf("the PMT of service %d is %w: %d bytes, the limit is %d", t.ServiceID, ErrTooLong, len(body), maxBody)
	}
	return NumberSections(ts.Header{TableID: TablePMT, Extension: t.ServiceID, Version: t.Version}, [][]byte{body})
}

// ParsePMT reads a PMT.
func ParsePMT(sections ...ts.Section) (*PMT, error) {
	t := new(PMT)
	return t, readSections("PMT", sections, []ts.TableID{TablePMT}, func(h ts.Header, r *wire.Reader) {
		t.ServiceID, t.Version, t.PCRPID = h.Extension, h.Version, readPID(r)
		t.Descriptors = readLoop12(r)
		for r.More() {
			t.Streams = append(t.Streams, ElementaryStream{StreamType(r.U8()), readPID(r), readLoop12(r)})
		}
	})
}
