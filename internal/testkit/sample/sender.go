package sample

import (
	"encoding/binary"
	"net/netip"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/inet"
)

// RTPSender makes the traffic of one medium: RTP with noise for content, and its sender reports.
type RTPSender struct {
	// Destination is the address and the port of the RTP. The reports go to the next port.
	Destination string
	PayloadType uint8
	SSRC        uint32

	// A frame is sent each FrameTime, in FramePackets datagrams of Size bytes.
	FrameTime    time.Duration
	FramePackets int
	Size         int

	// KeyInterval, unless it is 0, makes the frames H.264 in fragmentation units, with IDR pictures so far apart.
	KeyInterval time.Duration
	// ParameterSets puts an aggregation packet with an SPS and a PPS before each IDR picture.
	ParameterSets bool
	// ReportInterval, unless it is 0, is the time between two sender reports.
	ReportInterval time.Duration
}

// parameterSets is a STAP-A with the parameter sets of the examples in TS 102 591-1.
var parameterSets = []byte{
	0x78,
	0, 9, 0x67, 0x42, 0x00, 0x0A, 0x96, 0x53, 0x05, 0x89, 0x88,
	0, 4, 0x68, 0xC9, 0x63, 0x88,
}

// Send returns the datagrams from one time until another. Its time stamps have 90,000 ticks a second.
func (s RTPSender) Send(from, until time.Duration) []Arrival {
	const rtpHeaderSize = 12

	media := s.udpTo(0)
	control := s.udpTo(1)
	noise := Noise(uint64(s.SSRC), s.Size-len(media.Append(nil, nil))-rtpHeaderSize)

	var traffic []Arrival

	number := uint16(65_000) // It soon wraps.

	for at := from; at < until; at += s.FrameTime {
		timestamp := uint32(at * 9 / (100 * time.Microsecond))

		if s.isDue(at-from, s.ReportInterval) {
			traffic = append(traffic, Arrival{At: at, Data: control.Append(nil, s.report(at, timestamp))})
		}

		payloads := s.frame(noise, s.isDue(at-from, s.KeyInterval))

		for i, payload := range payloads {
			packet := []byte{0x80, s.PayloadType}
			if i == len(payloads)-1 {
				packet[1] |= 0x80 // the marker
			}

			packet = binary.BigEndian.AppendUint16(packet, number)
			packet = binary.BigEndian.AppendUint32(packet, timestamp)
			packet = binary.BigEndian.AppendUint32(packet, s.SSRC)
			number++

			traffic = append(traffic, Arrival{At: at, Data: media.Append(nil, append(packet, payload...))})
		}
	}

	return traffic
}

// isDue reports whether a frame is the first of an interval.
func (s RTPSender) isDue(elapsed, interval time.Duration) bool {
	return interval > 0 && elapsed%interval < s.FrameTime
}

func (s RTPSender) udpTo(portOffset uint16) inet.UDP {
	to := netip.MustParseAddrPort(s.Destination)

	return inet.UDP{
		Source:      netip.AddrPortFrom(inet.ExampleSource(to.Addr()), port),
		Destination: netip.AddrPortFrom(to.Addr(), to.Port()+portOffset),
		TTL:         16,
	}
}

// frame returns the payloads of one frame.
func (s RTPSender) frame(noise []byte, isKey bool) (payloads [][]byte) {
	if isKey && s.ParameterSets {
		payloads = append(payloads, parameterSets)
	}

	for i := range s.FramePackets {
		if s.KeyInterval == 0 {
			payloads = append(payloads, noise)
		} else {
			payloads = append(payloads, s.fragment(noise, i, isKey))
		}
	}

	return payloads
}

// fragment returns an FU-A of a picture (RFC 6184, 5.8). A picture needs at least two.
func (s RTPSender) fragment(noise []byte, index int, isKey bool) []byte {
	const (
		indicator = 0x7C
		slice     = 1
		idrSlice  = 5
		startBit  = 0x80
		endBit    = 0x40
	)

	header := byte(slice)
	if isKey {
		header = idrSlice
	}

	switch index {
	case 0:
		header |= startBit
	case s.FramePackets - 1:
		header |= endBit
	}

	return append([]byte{indicator, header}, noise[2:]...)
}

// report returns a sender report without counts (RFC 3550, 6.4.1).
func (s RTPSender) report(at time.Duration, timestamp uint32) []byte {
	const ntpEpochToUnix = 2_208_988_800

	now := Epoch.Add(at)

	report := []byte{0x80, 200, 0, 6}
	report = binary.BigEndian.AppendUint32(report, s.SSRC)
	report = binary.BigEndian.AppendUint32(report, uint32(now.Unix()+ntpEpochToUnix))
	report = binary.BigEndian.AppendUint32(report, uint32(int64(now.Nanosecond())<<32/int64(time.Second)))
	report = binary.BigEndian.AppendUint32(report, timestamp)

	return append(report, make([]byte, 8)...)
}
