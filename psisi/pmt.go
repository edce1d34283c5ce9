package psisi

import (
	"fmt"

	"github.com/dvbh-playout/dvbh/internal/format/wire"
	"github.com/dvbh-playout/dvbh/ts"
)

// StreamType says what an elementary stream carries.
type StreamType uint8

// Data broadcasting uses these stream types (EN 301 192, 8.3.2, 7.2.2 and 9.6).
const (
	StreamPrivateSections StreamType = 0x05 // private sections, such as the INT
	StreamPrivatePES      StreamType = 0x06 // PES packets with private data
	StreamCarousel        StreamType = 0x0B // a DSM-CC data or object carousel
	StreamMPE             StreamType = 0x0D // multiprotocol encapsulation
	StreamPipe            StreamType = 0x88 // a data pipe, whose type the standard leaves open
	StreamDVBH            StreamType = 0x90 // MPE with time slicing or MPE-FEC
)

// PMT is a program map table, which lists the elementary streams of one service (ISO/IEC 13818-1,
// 2.4.4.8).
//
//	reserved:3 PCR_PID:13 reserved:4 program_info_length:12 descriptors streams
type PMT struct {
	ServiceID   uint16 // program_number
	Version     uint8
	PCRPID      ts.PID // ts.NullPID if the service has no PCR
	Descriptors []Descriptor
	Streams     []ElementaryStream
}

// ElementaryStream is an entry of a PMT: one component of a service.
//
//	stream_type:8 reserved:3 elementary_PID:13 reserved:4 ES_info_length:12 descriptors
type ElementaryStream struct {
	Type        StreamType
	PID         ts.PID
	Descriptors []Descriptor
}

// Sections returns the table as it goes on air, which is always one section. The error wraps
// [ErrTooLong] if the table does not fit.
func (t *PMT) Sections() ([]ts.Section, error) {
	programInfo, err := marshalLoop(t.Descriptors)
	if err != nil {
		return nil, err
	}

	body := appendPID(wire.Builder{}, t.PCRPID).Loop12(programInfo)

	for _, stream := range t.Streams {
		streamInfo, err := marshalLoop(stream.Descriptors)
		if err != nil {
			return nil, err
		}

		body = body.U8(uint8(stream.Type))
		body = appendPID(body, stream.PID)
		body = body.Loop12(streamInfo)
	}

	if len(body) > maxBody {
		return nil, fmt.Errorf("the PMT of service %d is %w: %d bytes, the limit is %d",
			t.ServiceID, ErrTooLong, len(body), maxBody)
	}

	header := ts.Header{TableID: TablePMT, Extension: t.ServiceID, Version: t.Version}

	return NumberSections(header, [][]byte{body})
}

// ParsePMT reads a PMT from its section.
func ParsePMT(sections ...ts.Section) (*PMT, error) {
	t := new(PMT)
	err := readSections("PMT", sections, []ts.TableID{TablePMT}, t.readSection)

	return t, err
}

func (t *PMT) readSection(header ts.Header, r *wire.Reader) {
	t.ServiceID = header.Extension
	t.Version = header.Version
	t.PCRPID = readPID(r)
	t.Descriptors = readLoop(r)

	for r.More() {
		t.Streams = append(t.Streams, ElementaryStream{
			Type:        StreamType(r.U8()),
			PID:         readPID(r),
			Descriptors: readLoop(r),
		})
	}
}
