package watch

import (
	"bytes"
	"encoding/binary"
)

// These are offsets in an RTP header and in a sender report (RFC 3550, 5.1 and 6.4.1).
//
//	RTP: flags:8 marker:1 payload_type:7 sequence_number:16 timestamp:32 SSRC:32
//	SR:  flags:8 packet_type:8 length:16 SSRC:32 NTP_timestamp:64 RTP_timestamp:32 packets:32 octets:32
const (
	sequenceAt    = 2
	timestampAt   = 4
	rtpHeaderSize = 12

	reportNTPAt       = 8
	reportTimestampAt = 16
	reportPacketsAt   = 20
	reportOctetsAt    = 24
	reportSize        = 28

	senderReportType = 200
)

var be = binary.BigEndian

// renumberer lets the numbers of a forwarded medium go on where its source's go back, as they do at the join of a
// looped file. A player would drop all that follows as late. Until the first such jump it changes nothing.
type renumberer struct {
	// previous is the latest unit, and sequence is the number that its last packet was forwarded with.
	previous *unit
	sequence uint16

	hasJumped       bool
	sequenceOffset  uint16
	timestampOffset uint32

	// The latest report that was forwarded gave reportStamp the time reportNTP. After a jump, ntpOffset is stale
	// until the next report.
	hasReport   bool
	reportStamp uint32
	reportNTP   uint64
	ntpOffset   uint64
	isStale     bool

	packets uint32
	octets  uint32
}

// take returns the RTCP and the RTP packets of a unit as they are to be forwarded.
func (r *renumberer) take(u *unit) (control, packets [][]byte) {
	reports := u.reports

	switch {
	case r.previous == nil || u.source != r.previous.source:
		*r = renumberer{}

	case u.goesBack:
		old := r.countOld(u)
		control = r.reports(reports[:old])
		reports = reports[old:]

		r.jumpTo(u)
	}

	r.previous = u
	control = append(control, r.reports(reports)...)

	for _, packet := range u.parts {
		packets = append(packets, r.packet(packet))
	}

	return control, packets
}

// countOld returns how many of a unit's RTCP packets are from before the jump to that unit.
func (r *renumberer) countOld(u *unit) int {
	for i, packet := range u.reports {
		if !isSenderReport(packet) {
			continue
		}

		stamp := be.Uint32(packet[reportTimestampAt:])
		if stampsBetween(stamp, u.timestamp) <= stampsBetween(stamp, r.previous.timestamp) {
			return i
		}
	}

	return len(u.reports)
}

func isSenderReport(packet []byte) bool {
	return len(packet) >= reportSize && packet[1] == senderReportType
}

// jumpTo makes a unit follow the previous one, as far behind it as the player's clock has it.
func (r *renumberer) jumpTo(u *unit) {
	step := int64(u.pts-r.previous.pts) * int64(u.format.clockRate)
	stamps := (step + clockRate/2) / clockRate

	r.timestampOffset += r.previous.timestamp + uint32(stamps) - u.timestamp
	r.sequenceOffset = r.sequence + 1 - be.Uint16(u.parts[0][sequenceAt:])
	r.hasJumped = true
	r.isStale = r.hasReport
}

func (r *renumberer) packet(packet []byte) []byte {
	r.sequence = be.Uint16(packet[sequenceAt:]) + r.sequenceOffset
	r.packets++
	r.octets += uint32(len(packet) - rtpHeaderSize)

	if !r.hasJumped {
		return packet
	}

	packet = bytes.Clone(packet)
	be.PutUint16(packet[sequenceAt:], r.sequence)
	be.PutUint32(packet[timestampAt:], be.Uint32(packet[timestampAt:])+r.timestampOffset)

	return packet
}

// reports returns RTCP packets as they are to be forwarded. It follows take.
func (r *renumberer) reports(control [][]byte) (forwarded [][]byte) {
	for _, packet := range control {
		if isSenderReport(packet) {
			packet = r.senderReport(packet)
		}

		forwarded = append(forwarded, packet)
	}

	return forwarded
}

// senderReport moves a report's times so that the reports which a player already has stay true.
func (r *renumberer) senderReport(packet []byte) []byte {
	const ntpSecond = 1 << 32

	stamp := be.Uint32(packet[reportTimestampAt:]) + r.timestampOffset
	ntp := be.Uint64(packet[reportNTPAt:])

	if r.isStale {
		passed := int64(int32(stamp-r.reportStamp)) * ntpSecond / int64(r.previous.format.clockRate)
		r.ntpOffset = r.reportNTP + uint64(passed) - ntp
		r.isStale = false
	}

	r.hasReport = true
	r.reportStamp = stamp
	r.reportNTP = ntp + r.ntpOffset

	if !r.hasJumped {
		return packet
	}

	packet = bytes.Clone(packet)
	be.PutUint64(packet[reportNTPAt:], r.reportNTP)
	be.PutUint32(packet[reportTimestampAt:], stamp)
	be.PutUint32(packet[reportPacketsAt:], r.packets)
	be.PutUint32(packet[reportOctetsAt:], r.octets)

	return packet
}
