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

// flowFilter picks the datagrams of one stream, and its AL-FEC, out of frames.
type flowFilter struct {
	info   *Info
	chosen bool       // the first datagram of info.Flow has come
	rtp    rtp.Packet // what parseRTP has last parsed

	// addFEC takes what may be a packet of AL-FEC, and reports whether it is one.
	addFEC func(payload []byte) bool
}

// payloadOf returns the UDP payload of a frame of the chosen flow, and nil for any other frame.
// It chooses the first flow that carries packets, unless the caller has named one.
func (f *flowFilter) payloadOf(frame capture.Frame) []byte {
	f.countTruncated(frame.IP)

	_, to, payload := inet.Payload(frame.IP)
	if payload == nil {
		return nil
	}

	if f.chosen && to == f.info.Flow {
		return payload
	}

	if f.takeFEC(to, payload) {
		return nil
	}

	isStream, overRTP := f.classify(payload)
	if !isStream {
		return nil
	}

	if wanted := to == f.info.Flow || !f.info.Flow.IsValid(); wanted && !f.chosen {
		f.chosen = true
		f.info.Flow = to
		f.info.RTP = overRTP
		f.info.Start = frame.Time

		return payload
	}

	if len(f.info.OtherFlows) < maxOtherFlows && !slices.Contains(f.info.OtherFlows, to) {
		f.info.OtherFlows = append(f.info.OtherFlows, to)
	}

	return nil
}

// countTruncated counts a datagram that is cut short, if it could be of the chosen flow.
func (f *flowFilter) countTruncated(datagram []byte) {
	header, isIP := inet.ParseHeader(datagram)
	if !isIP || header.Length <= len(datagram) {
		return
	}

	if !f.chosen || header.Destination == f.info.Flow.Addr() {
		f.info.Truncated++
	}
}

// classify reports whether a UDP payload carries transport packets, and whether it does so in RTP.
// The search for packets that are not aligned is made only until a flow is chosen.
func (f *flowFilter) classify(payload []byte) (isStream, overRTP bool) {
	isRTP := f.parseRTP(payload)

	switch {
	case isRTP && alignedPackets(f.rtp.Payload):
		return true, true
	case alignedPackets(payload):
		return true, false
	default:
		return !f.chosen && !isRTP && unalignedPackets(payload), false
	}
}

// takeFEC reports whether a datagram is AL-FEC of the chosen flow, and if so keeps it for repairs.
func (f *flowFilter) takeFEC(to netip.AddrPort, payload []byte) bool {
	flow := f.info.Flow
	if !f.info.RTP || to.Addr() != flow.Addr() || !slices.Contains(fecPorts, to.Port()-flow.Port()) {
		return false
	}

	// The port may have another stream instead.
	if f.parseRTP(payload) && f.rtp.PayloadType == payloadTypeMP2T && alignedPackets(f.rtp.Payload) {
		return false
	}

	return f.addFEC(payload)
}

// parseRTP reports whether a UDP payload is an RTP packet, which it then leaves in f.rtp.
func (f *flowFilter) parseRTP(payload []byte) bool {
	return len(payload) > 0 && payload[0]>>6 == rtpVersion && f.rtp.Unmarshal(payload) == nil
}

// looksLike says what so many frames have held in place of the stream.
func (f *flowFilter) looksLike(framesRead int64) string {
	info := f.info

	switch {
	case framesRead == 0:
		return "nothing: no frame came"
	case len(info.OtherFlows) > 0 && !f.chosen:
		return fmt.Sprintf("a capture with streams to %v, but none to %v", info.OtherFlows, info.Flow)
	case info.Truncated > 0:
		return fmt.Sprintf("a capture whose snap length cut %d of its %d frames", info.Truncated, framesRead)
	}

	return fmt.Sprintf("other IP traffic: a capture of %d frames with no transport packets in UDP or RTP", framesRead)
}
