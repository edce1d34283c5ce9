package recording

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/pion/rtp"

	"github.com/dvbh-playout/dvbh/internal/format/alfec"
	"github.com/dvbh-playout/dvbh/internal/format/capture"
	"github.com/dvbh-playout/dvbh/internal/format/inet"
)

const (
	maxOtherFlows   = 16
	rtpVersion      = 2
	payloadTypeMP2T = 33
)

// fecPorts says how far after a flow's port its AL-FEC is looked for. Other senders may have rows
// on the port that we give to Raptor, and Raptor on the port after that.
var fecPorts = []uint16{alfec.ColumnPort, alfec.RaptorPort, alfec.RaptorPort + 2}

// Frames yields captured or live frames.
type Frames interface {
	Next() (capture.Frame, error)
}

// datagramSource joins the payloads of one UDP flow. Senders such as ffmpeg do
// not align packets with datagrams, so it leaves finding them to the Reader.
type datagramSource struct {
	frames     Frames
	framesRead int64
	framesErr  error

	info      *Info
	arrivals  *arrivals
	chosen    bool       // the first datagram of info.Flow has come
	rtp       rtp.Packet // what parseRTP has last parsed
	reorderer reorderer
}

func (s *datagramSource) read(b []byte) (int, Delivery, error) {
	for {
		ended := s.framesErr != nil

		if payload, delivery := s.reorderer.pop(ended); payload != nil {
			if delivery.Repaired {
				s.info.Repaired++
			}

			return copy(b, payload), delivery, nil
		}

		if ended {
			return 0, Delivery{}, s.framesErr
		}

		frame, err := s.frames.Next()
		if err != nil {
			s.framesErr = err // What the reorderer holds still comes out.

			continue
		}

		s.framesRead++
		s.arrivals.cover(frame.Time)

		payload := s.payloadOf(frame)
		if len(payload) == 0 {
			continue
		}

		delivery := Delivery{Frame: s.framesRead, At: frame.Time.Sub(s.info.Start)}
		if !s.info.RTP {
			return copy(b, payload), delivery, nil
		}

		if s.parseRTP(payload) {
			s.reorderer.push(&s.rtp, payload, delivery)
		}
	}
}

// payloadOf returns the UDP payload of a frame of the chosen flow, and nil for any other frame.
// It chooses the first flow that carries packets, unless the caller has named one.
func (s *datagramSource) payloadOf(frame capture.Frame) []byte {
	s.countTruncated(frame.IP)

	_, to, payload := inet.Payload(frame.IP)
	if payload == nil {
		return nil
	}

	if s.chosen && to == s.info.Flow {
		return payload
	}

	if s.takeFEC(to, payload) {
		return nil
	}

	isStream, overRTP := s.classify(payload)
	if !isStream {
		return nil
	}

	if wanted := to == s.info.Flow || !s.info.Flow.IsValid(); wanted && !s.chosen {
		s.chosen = true
		s.info.Flow = to
		s.info.RTP = overRTP
		s.info.Start = frame.Time

		return payload
	}

	if len(s.info.OtherFlows) < maxOtherFlows && !slices.Contains(s.info.OtherFlows, to) {
		s.info.OtherFlows = append(s.info.OtherFlows, to)
	}

	return nil
}

// countTruncated counts a datagram that is cut short, if it could be of the chosen flow.
func (s *datagramSource) countTruncated(datagram []byte) {
	header, isIP := inet.ParseHeader(datagram)
	if !isIP || header.Length <= len(datagram) {
		return
	}

	if !s.chosen || header.Destination == s.info.Flow.Addr() {
		s.info.Truncated++
	}
}

// classify reports whether a UDP payload carries transport packets, and whether it does so in RTP.
// The search for packets that are not aligned is made only until a flow is chosen.
func (s *datagramSource) classify(payload []byte) (isStream, overRTP bool) {
	isRTP := s.parseRTP(payload)

	switch {
	case isRTP && alignedPackets(s.rtp.Payload):
		return true, true
	case alignedPackets(payload):
		return true, false
	default:
		return !s.chosen && !isRTP && unalignedPackets(payload), false
	}
}

// takeFEC reports whether a datagram is AL-FEC of the chosen flow, and if so keeps it for repairs.
func (s *datagramSource) takeFEC(to netip.AddrPort, payload []byte) bool {
	flow := s.info.Flow
	if !s.info.RTP || to.Addr() != flow.Addr() || !slices.Contains(fecPorts, to.Port()-flow.Port()) {
		return false
	}

	// The port may have another stream instead.
	if s.parseRTP(payload) && s.rtp.PayloadType == payloadTypeMP2T && alignedPackets(s.rtp.Payload) {
		return false
	}

	decoder := &s.reorderer.fec
	if !decoder.AddFEC(payload) {
		return false
	}

	s.info.Parities = decoder.Parities
	s.info.Repairs = decoder.Repairs

	return true
}

// parseRTP reports whether a UDP payload is an RTP packet, which it then leaves in s.rtp.
func (s *datagramSource) parseRTP(payload []byte) bool {
	return len(payload) > 0 && payload[0]>>6 == rtpVersion && s.rtp.Unmarshal(payload) == nil
}

func (s *datagramSource) looksLike([]byte) string {
	info := s.info

	switch {
	case s.framesRead == 0:
		return "nothing: no frame came"
	case len(info.OtherFlows) > 0 && !s.chosen:
		return fmt.Sprintf("a capture with streams to %v, but none to %v", info.OtherFlows, info.Flow)
	case info.Truncated > 0:
		return fmt.Sprintf("a capture whose snap length cut %d of its %d frames", info.Truncated, s.framesRead)
	}

	return fmt.Sprintf("other IP traffic: a capture of %d frames with no transport packets in UDP or RTP",
		s.framesRead)
}
