package capture

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

// maxFrame is the longest frame that libpcap captures.
const maxFrame = 262144

// ErrCutOff marks the end of a capture that stops inside a record.
var ErrCutOff = errors.New("the capture is cut off")

// IsPcap reports whether r is about to yield pcap or pcapng.
func IsPcap(r *bufio.Reader) bool {
	switch magic(r) {
	case 0xA1B2C3D4, 0xD4C3B2A1, 0xA1B23C4D, 0x4D3CB2A1, blockSection:
		return true
	}
	return false
}

func magic(r *bufio.Reader) uint32 {
	head, _ := r.Peek(4)
	if len(head) < 4 {
		return 0
	}
	return binary.BigEndian.Uint32(head)
}

// Frame is one record of a capture.
type Frame struct {
	Time time.Time // zero if the record has none
	// IP is what follows the link headers if that is IP, and otherwise nil.
	// It is valid until the next read, and the caller may change it.
	IP []byte
}

// Reader reads pcap or pcapng.
type Reader struct {
	source gopacket.ZeroCopyPacketDataSource
	link   layers.LinkType // pcapng gives it with each record instead
	frames int64
}

// NewReader reads the file header.
func NewReader(r *bufio.Reader) (*Reader, error) {
	if magic(r) == blockSection {
		source, err := pcapgo.NewNgReader(&blockFilter{source: r}, pcapgo.NgReaderOptions{WantMixedLinkType: true})
		if err != nil {
			return nil, fmt.Errorf("pcapng header: %w", err)
		}
		return &Reader{source: source}, nil
	}
	source, err := pcapgo.NewReader(r)
	if err != nil {
		return nil, fmt.Errorf("pcap header: %w", err)
	}
	source.SetSnaplen(maxFrame) // pcapgo takes it as the limit of a record
	if !knownLink(source.LinkType()) {
		return nil, unknownLink(source.LinkType())
	}
	return &Reader{source: source, link: source.LinkType()}, nil
}

// Next returns the next frame. After the last whole one it returns io.EOF or ErrCutOff.
func (r *Reader) Next() (Frame, error) {
	data, info, err := r.source.ZeroCopyReadPacketData()
	switch {
	case err == nil:
	// pcapgo gives a plain EOF if the file ends between a record's header and its data.
	case errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, io.EOF) && info.CaptureLength > 0:
		return Frame{}, fmt.Errorf("%w after frame %d", ErrCutOff, r.frames)
	case errors.Is(err, io.EOF):
		return Frame{}, io.EOF
	default:
		return Frame{}, fmt.Errorf("frame %d: %w", r.frames+1, err)
	}
	if r.frames++; r.frames == 1 {
		if err := r.checkLinks(); err != nil {
			return Frame{}, err
		}
	}
	link := r.link
	if len(info.AncillaryData) > 0 {
		link, _ = info.AncillaryData[0].(layers.LinkType)
	}
	return Frame{info.Timestamp, stripLink(link, data)}, nil
}

// checkLinks refuses a pcapng in which no interface so far can yield IP.
func (r *Reader) checkLinks() (err error) {
	ng, isNg := r.source.(*pcapgo.NgReader)
	for i := 0; isNg && i < ng.NInterfaces(); i++ {
		described, _ := ng.Interface(i)
		if knownLink(described.LinkType) {
			return nil
		}
		err = unknownLink(described.LinkType)
	}
	return err
}
