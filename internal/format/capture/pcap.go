// Package capture reads the IP datagrams of pcap and pcapng files, and names the content of
// files that are neither.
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

// A pcap file begins with a number that tells the unit of its times and its byte order.
const (
	magicMicroseconds        = 0xA1B2C3D4
	magicMicrosecondsSwapped = 0xD4C3B2A1
	magicNanoseconds         = 0xA1B23C4D
	magicNanosecondsSwapped  = 0x4D3CB2A1
)

// ErrCutOff marks the end of a capture that stops inside a record.
var ErrCutOff = errors.New("the capture is cut off")

// IsPcap reports whether r is about to yield pcap or pcapng.
func IsPcap(r *bufio.Reader) bool {
	switch peekMagic(r) {
	case magicMicroseconds, magicMicrosecondsSwapped, magicNanoseconds, magicNanosecondsSwapped:
		return true
	case blockSection:
		return true
	}

	return false
}

// peekMagic returns the next four bytes without consuming them, or 0 if there are fewer.
func peekMagic(r *bufio.Reader) uint32 {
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
	link   layers.LinkType // of a pcap; a pcapng gives the link with each record instead
	frames int64           // read so far
}

// NewReader reads the file header, and returns a reader of the frames.
func NewReader(r *bufio.Reader) (*Reader, error) {
	if peekMagic(r) == blockSection {
		return newPcapngReader(r)
	}

	source, err := pcapgo.NewReader(r)
	if err != nil {
		return nil, fmt.Errorf("pcap header: %w", err)
	}

	source.SetSnaplen(maxFrame) // pcapgo takes the snap length as the limit of a record.

	if err := checkLink(source.LinkType()); err != nil {
		return nil, err
	}

	return &Reader{source: source, link: source.LinkType()}, nil
}

func newPcapngReader(r *bufio.Reader) (*Reader, error) {
	options := pcapgo.NgReaderOptions{WantMixedLinkType: true}

	source, err := pcapgo.NewNgReader(&blockFilter{source: r}, options)
	if err != nil {
		return nil, fmt.Errorf("pcapng header: %w", err)
	}

	return &Reader{source: source}, nil
}

// Next returns the next frame. After the last whole one it returns io.EOF or ErrCutOff.
func (r *Reader) Next() (Frame, error) {
	data, info, err := r.source.ZeroCopyReadPacketData()
	if err != nil {
		return Frame{}, r.explain(err, info.CaptureLength > 0)
	}

	r.frames++
	if r.frames == 1 {
		if err := r.checkInterfaces(); err != nil {
			return Frame{}, err
		}
	}

	link := r.link
	if len(info.AncillaryData) > 0 {
		link, _ = info.AncillaryData[0].(layers.LinkType)
	}

	return Frame{Time: info.Timestamp, IP: stripLink(link, data)}, nil
}

// explain turns an error of pcapgo into an error of Next. pcapgo gives a plain EOF if the file
// ends between a record's header and its data, so the caller says whether data was due.
func (r *Reader) explain(err error, dataDue bool) error {
	switch {
	case errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, io.EOF) && dataDue:
		return fmt.Errorf("%w after frame %d", ErrCutOff, r.frames)
	case errors.Is(err, io.EOF):
		return io.EOF
	}

	return fmt.Errorf("frame %d: %w", r.frames+1, err)
}

// checkInterfaces refuses a pcapng in which no interface so far can yield IP.
func (r *Reader) checkInterfaces() error {
	pcapng, isPcapng := r.source.(*pcapgo.NgReader)
	if !isPcapng {
		return nil
	}

	var refusal error
	for i := range pcapng.NInterfaces() {
		described, _ := pcapng.Interface(i) // The index is in range.

		refusal = checkLink(described.LinkType)
		if refusal == nil {
			break
		}
	}

	return refusal
}
