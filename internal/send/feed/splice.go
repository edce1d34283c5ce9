package feed

import (
	"encoding/binary"
	"math"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/media"
	"github.com/dvbh-playout/dvbh/internal/send/feed/source"
)

// Offsets in an RTP header and in a sender report (RFC 3550, 5.1 and 6.4.1).
//
//	RTP: flags:8 marker:1 payload_type:7 sequence_number:16 timestamp:32 SSRC:32
//	SR:  flags:8 packet_type:8 length:16 SSRC:32 NTP_timestamp:64 RTP_timestamp:32 packets:32 octets:32
const (
	sequenceAt  = 2
	timestampAt = 4
	ssrcAt      = 8
	rtpSize     = 12

	lengthAt          = 2
	reportSSRCAt      = 4
	reportNTPAt       = 8
	reportTimestampAt = 16
	reportPacketsAt   = 20
	reportOctetsAt    = 24
	reportSize        = 28

	rtcpSenderReport = 200
	rtcpGoodbye      = 203
)

const (
	// spliceGap is the least time between the last picture of one source and the first of the next.
	spliceGap = 40 * time.Millisecond

	// maxOverlap is the most by which a new source's sound may lie before the end of the old one's, and be
	// left out. Beyond that the sender reports cannot be right.
	maxOverlap = 2 * time.Second

	// ntpSecond is one second in an NTP time stamp.
	ntpSecond = 1 << 32
)

var be = binary.BigEndian

// report is what a sender report says: which RTP time stamp belongs to which time of day.
type report struct {
	valid     bool
	ssrc      uint32
	ntp       uint64
	timestamp uint32
}

// reports has the latest sender report of each medium of a source.
type reports [source.MaxMedia]report

func parseReport(rtcp []byte) report {
	if len(rtcp) < reportSize || rtcp[1] != rtcpSenderReport {
		return report{}
	}

	return report{
		valid:     true,
		ssrc:      be.Uint32(rtcp[reportSSRCAt:]),
		ntp:       be.Uint64(rtcp[reportNTPAt:]),
		timestamp: be.Uint32(rtcp[reportTimestampAt:]),
	}
}

// Redate gives a packet of a file another time of day, if it is a sender report. Such a report is about the instant At.
func (p *Packet) Redate(date time.Time) {
	if p.control && parseReport(p.payload).valid {
		be.PutUint64(p.payload[reportNTPAt:], media.NTPTimestamp(date))
	}
}

// splicer makes one RTP session of the sources that a stream has one after another, so that a terminal
// plays on. Each medium keeps its SSRC, and its sequence numbers and time stamps go on. The first source's
// packets stay as they are.
//
// After a splice, the first medium to send goes on from its last time stamp by the time that has passed.
// With the sender reports of both sources, that gives the shift from the new source's time of day to the
// one on air. The other media follow from that shift, so the reports that a terminal already has stay true,
// and sound and picture stay in step. A medium without reports goes by the time that has passed.
type splicer struct {
	flows [source.MaxMedia]flow

	shift    int64 // in the units of NTP
	hasShift bool
}

// flow is one medium on air.
type flow struct {
	// started says that the flow has sent RTP, and joined that the offsets are those of the present source.
	started bool
	joined  bool

	clockRate  int
	ssrc       uint32
	sourceSSRC uint32

	sequenceOffset  uint16
	timestampOffset uint32

	// These are the highest sequence number and time stamp so far, and when that time stamp left.
	sequence  uint16
	timestamp uint32
	sentAt    time.Duration

	packets uint32
	octets  uint32
	report  report

	// marks has the first packets of the latest frames, the last of which had the time stamp marked.
	marks  markLog
	marked uint32
}

// cut says that the packets which follow come from another source.
func (s *splicer) cut() {
	s.shift = 0
	s.hasShift = false

	for i := range s.flows {
		s.flows[i].joined = false
		s.flows[i].marks = markLog{}
	}
}

// rewriteRTP gives a packet its numbers on air. It reports false if the packet must be left out, because it
// is sound for a time that the last source has filled. The report is the source's latest for the medium.
func (s *splicer) rewriteRTP(medium, clockRate int, packet []byte, latest report, now time.Duration) bool {
	f := &s.flows[medium]
	ssrc := be.Uint32(packet[ssrcAt:])

	if f.joined && ssrc != f.sourceSSRC {
		s.cut() // The encoder has restarted.
	}

	isFirst := !f.started

	switch {
	case !f.started || clockRate != f.clockRate:
		f.start(packet, clockRate)
	case !f.joined && !s.join(f, packet, latest, now):
		return false
	}

	sequence := be.Uint16(packet[sequenceAt:]) + f.sequenceOffset
	timestamp := be.Uint32(packet[timestampAt:]) + f.timestampOffset

	be.PutUint16(packet[sequenceAt:], sequence)
	be.PutUint32(packet[timestampAt:], timestamp)
	be.PutUint32(packet[ssrcAt:], f.ssrc)

	if isFirst || timestamp != f.marked {
		f.marked = timestamp
		f.marks.note(packet, now)
	}

	if int16(sequence-f.sequence) > 0 {
		f.sequence = sequence
	}

	if int32(timestamp-f.timestamp) >= 0 {
		f.timestamp = timestamp
		f.sentAt = now
	}

	f.packets++
	f.octets += uint32(len(packet) - rtpSize)

	return true
}

// start begins a flow with the numbers of a packet.
func (f *flow) start(packet []byte, clockRate int) {
	ssrc := be.Uint32(packet[ssrcAt:])

	known := f.report
	if known.ssrc != ssrc {
		known = report{}
	}

	*f = flow{
		started:    true,
		joined:     true,
		clockRate:  clockRate,
		ssrc:       ssrc,
		sourceSSRC: ssrc,
		sequence:   be.Uint16(packet[sequenceAt:]),
		timestamp:  be.Uint32(packet[timestampAt:]),
		report:     known,
	}
}

// join works out a flow's offsets from the first packet of a new source, and reports whether it could.
func (s *splicer) join(f *flow, packet []byte, latest report, now time.Duration) bool {
	ssrc := be.Uint32(packet[ssrcAt:])
	timestamp := be.Uint32(packet[timestampAt:])

	onAir := f.timestamp + uint32(f.ticks(max(now-f.sentAt, spliceGap).Seconds()))

	if f.report.valid && latest.valid && latest.ssrc == ssrc && f.clockRate > 0 {
		taken := f.timeOfDay(latest, timestamp)

		if !s.hasShift {
			s.shift = int64(f.timeOfDay(f.report, onAir) - taken)
			s.hasShift = true
		}

		sinceReport := int64(taken + uint64(s.shift) - f.report.ntp)
		onAir = f.report.timestamp + uint32(f.ticks(float64(sinceReport)/ntpSecond))

		if overlap := int64(int32(f.timestamp - onAir)); overlap >= 0 && overlap < f.ticks(maxOverlap.Seconds()) {
			return false
		}
	}

	f.joined = true
	f.sourceSSRC = ssrc
	f.sequenceOffset = f.sequence + 1 - be.Uint16(packet[sequenceAt:])
	f.timestampOffset = onAir - timestamp
	f.timestamp = onAir

	return true
}

func (f *flow) ticks(seconds float64) int64 {
	return int64(math.Round(seconds * float64(f.clockRate)))
}

// timeOfDay returns the NTP time of a time stamp, according to a report.
func (f *flow) timeOfDay(r report, timestamp uint32) uint64 {
	seconds := float64(int32(timestamp-r.timestamp)) / float64(f.clockRate)

	return r.ntp + uint64(int64(seconds*ntpSecond))
}

// rewriteRTCP gives a compound packet its numbers on air, and returns what is to be sent of it. That is
// nothing while the medium has no offsets for the packet's source. A goodbye is cut off, since a terminal
// would stop at it, and another source or a restarted encoder may follow.
func (s *splicer) rewriteRTCP(medium int, packet []byte) []byte {
	f := &s.flows[medium]
	packet = beforeGoodbye(packet)

	if len(packet) < reportSSRCAt+4 {
		return nil
	}

	if !f.started {
		f.report = parseReport(packet)

		return packet
	}

	if !f.joined || be.Uint32(packet[reportSSRCAt:]) != f.sourceSSRC {
		return nil
	}

	for rest := packet; len(rest) >= reportSSRCAt+4; rest = rest[rtcpSize(rest):] {
		be.PutUint32(rest[reportSSRCAt:], f.ssrc)
	}

	if own := parseReport(packet); own.valid {
		be.PutUint64(packet[reportNTPAt:], own.ntp+uint64(s.shift))
		be.PutUint32(packet[reportTimestampAt:], own.timestamp+f.timestampOffset)

		if f.sequenceOffset != 0 || f.timestampOffset != 0 {
			be.PutUint32(packet[reportPacketsAt:], f.packets)
			be.PutUint32(packet[reportOctetsAt:], f.octets)
		}

		f.report = parseReport(packet)
	}

	return packet
}

// beforeGoodbye returns a compound packet up to its BYE, which comes last (RFC 3550, 6.1).
func beforeGoodbye(packet []byte) []byte {
	for rest := packet; len(rest) >= reportSSRCAt; rest = rest[rtcpSize(rest):] {
		if rest[1] == rtcpGoodbye {
			return packet[:len(packet)-len(rest)]
		}
	}

	return packet
}

// rtcpSize returns the size of the first packet of a compound, or of all that there is if that is less.
func rtcpSize(compound []byte) int {
	return min(4*(int(be.Uint16(compound[lengthAt:]))+1), len(compound))
}
