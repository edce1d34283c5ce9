package recording

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/pion/rtp"

	"github.com/dvbh-playout/dvbh/internal/format/alfec"
	"github.com/dvbh-playout/dvbh/internal/format/capture"
	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	maxOtherFlows   = 16
	payloadTypeMP2T = 33
)

// FECPorts are how far after a flow's port its AL-FEC is looked for.
var FECPorts = []uint16{alfec.ColumnPort, alfec.RaptorPort, alfec.RaptorPort + 2}

// Frames yields captured or live frames.
type Frames interface {
	Next() (capture.Frame, error)
}

// datagramSource joins the payloads of one UDP flow. Senders such as ffmpeg do
// not align packets with datagrams, so it leaves finding them to the Reader.
type datagramSource struct {
	frames Frames
	info   *Info
	count  int64 // of frames
	chosen bool
	rtp    rtp.Packet
	order  reorderer
	err    error
}

func (s *datagramSource) read(b []byte) (int, Delivery, error) {
	for {
		if payload, delivery := s.order.pop(s.err != nil); payload != nil {
			if delivery.Repaired {
				s.info.Repaired++
			}
			return copy(b, payload), delivery, nil
		} else if s.err != nil {
			return 0, Delivery{}, s.err
		}
		var frame capture.Frame
		if frame, s.err = s.frames.Next(); s.err != nil {
			continue
		}
		s.count++
		payload := s.payloadOf(frame)
		delivery := Delivery{Frame: s.count, At: frame.Time.Sub(s.info.Start)}
		switch {
		case len(payload) == 0:
		case !s.info.RTP:
			return copy(b, payload), delivery, nil
		case s.isRTP(payload):
			s.order.push(&s.rtp, payload, delivery)
		}
	}
}

// payloadOf returns the UDP payload of a frame of our flow. The first flow that carries packets becomes ours.
func (s *datagramSource) payloadOf(frame capture.Frame) []byte {
	header, isIP := inet.ParseHeader(frame.IP)
	if isIP && header.Length > len(frame.IP) && (!s.chosen || header.Destination == s.info.Flow.Addr()) {
		s.info.Truncated++
	}
	_, to, payload := inet.Payload(frame.IP)
	if payload == nil {
		return nil
	}
	if s.chosen && to == s.info.Flow {
		return payload
	}
	if s.isFEC(to, payload) {
		return nil
	}
	overRTP := s.isRTP(payload) && holdsPackets(s.rtp.Payload, true)
	switch others := &s.info.OtherFlows; {
	case !overRTP && !holdsPackets(payload, true) && (s.chosen || s.isRTP(payload) || !holdsPackets(payload, false)):
	case !s.chosen && (to == s.info.Flow || !s.info.Flow.IsValid()):
		s.chosen, s.info.Flow, s.info.RTP, s.info.Start = true, to, overRTP, frame.Time
		return payload
	case len(*others) < maxOtherFlows && !slices.Contains(*others, to):
		*others = append(*others, to)
	}
	return nil
}

// isFEC takes a packet of our flow's AL-FEC. Other senders may have rows on the port that we give Raptor, and that after them.
func (s *datagramSource) isFEC(to netip.AddrPort, payload []byte) bool {
	after := to.Port() - s.info.Flow.Port()
	if !s.info.RTP || to.Addr() != s.info.Flow.Addr() || !slices.Contains(FECPorts, after) || s.isRTP(payload) && s.rtp.PayloadType == payloadTypeMP2T && holdsPackets(s.rtp.Payload, true) || !s.order.fec.AddFEC(payload) {
		return false
	}
	s.info.Parities, s.info.Repairs = s.order.fec.Parities, s.order.fec.Repairs
	return true
}

func (s *datagramSource) isRTP(payload []byte) bool {
	return len(payload) > 0 && payload[0]>>6 == 2 && s.rtp.Unmarshal(payload) == nil
}

// holdsPackets reports whether a payload has sync bytes all through: from its start, or else from anywhere in its first packet.
func holdsPackets(payload []byte, fromStart bool) bool {
	for _, size := range packetSizes {
		starts, least := size, syncPackets
		if fromStart {
			starts, least = 5, 2 // a 192-byte packet has its sync byte fifth
		}
		for start := range starts {
			n, at := 0, start
			for ; at < len(payload) && payload[at] == ts.SyncByte; at += size {
				n++
			}
			if at >= len(payload) && (n >= least || n == 1 && start == 0 && len(payload) == size) {
				return true
			}
		}
	}
	return false
}

// describe says what the frames held in place of a stream.
func (s *datagramSource) describe() string {
	switch {
	case s.count == 0:
		return "nothing: no frame came"
	case len(s.info.OtherFlows) > 0 && !s.chosen:
		return fmt.Sprintf("a capture with streams to %v, but none to %v", s.info.OtherFlows, s.info.Flow)
	case s.info.Truncated > 0:
		return fmt.Sprintf("a capture whose snap length cut %d of its %d frames", s.info.Truncated, s.count)
	}
	return fmt.Sprintf("other IP traffic: a capture of %d frames with no transport packets in UDP or RTP", s.count)
}
