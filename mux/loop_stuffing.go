package mux

import "github.com/dvbh-playout/dvbh/ts"

// A file loops without a continuity error only if each PID has a multiple of 16 packets with a payload. On
// a PID of sections, the missing packets hold nothing but bytes of 0xFF. ISO/IEC 13818-1, 2.4.4, allows those
// after the last byte of a section, and a decoder discards them up to the next payload_unit_start_indicator.

// mostStuffing is the most packets of stuffing that a PID needs.
const mostStuffing = counterModulus - 1

// noSections is a source from which a packer that is between sections builds a packet of stuffing.
type noSections struct{}

func (noSections) HasSection() bool        { return false }
func (noSections) NextSection() ts.Section { return nil }

// stuffingFor returns the number of packets that bring a packer's counter round.
func stuffingFor(packer *ts.Packer) int64 {
	return int64((counterModulus - packer.Counter) % counterModulus)
}

// stuffLater has the counter of a stream that has ended brought round in the place of null packets.
func (l *looper) stuffLater(packer *ts.Packer) {
	if packer.Counter != 0 {
		l.unstuffed = append(l.unstuffed, packer)
	}
}

// stuff puts stuffing in the place of some null packets, the first of which has the number first. It returns
// how many it has replaced.
func (l *looper) stuff(nulls []ts.Packet, first int64) (replaced int64) {
	for i := range nulls {
		if len(l.unstuffed) == 0 && l.tableStuffing == 0 {
			break
		}

		if l.stuffStream(&nulls[i]) || l.stuffTable(&nulls[i], first+int64(i)) {
			replaced++
		}
	}

	return replaced
}

func (l *looper) stuffStream(packet *ts.Packet) bool {
	if len(l.unstuffed) == 0 {
		return false
	}

	packer := l.unstuffed[0]
	packer.Pack(packet, noSections{})

	if packer.Counter == 0 {
		l.unstuffed = l.unstuffed[1:]
	}

	return true
}

func (l *looper) stuffTable(packet *ts.Packet, now int64) bool {
	for _, r := range l.repeaters {
		if r.takesStuffing(now, now >= l.end-l.closing) {
			r.packer.Pack(packet, noSections{})
			r.loop.lastSent = now
			r.loop.stuffing--
			l.tableStuffing--
			l.placePacedEnd()

			return true
		}
	}

	return false
}
