package mux

import "github.com/dvbh-playout/dvbh/ts"

// A file loops without a continuity error only if each PID has a multiple of 16 packets with a payload. The
// tables get there by more repetitions, and a time-sliced stream by stretching its last section. This file is for
// where the budget has no room for that, and for the streams without time slicing, which cannot know their last
// section. There the missing packets take the place of null packets, and hold nothing but stuffing.
//
// Such a packet has a pointer_field, which points at the byte 0xFF. Every decoder takes that byte to end the
// packet's sections (ISO/IEC 13818-1, 2.4.4). Without the pointer, Wireshark would take the stuffing for the
// start of the next section.

// mostStuffing is the most packets of stuffing that a PID needs.
const mostStuffing = counterModulus - 1

// packStuffing builds a packet of stuffing with a packer that is between sections.
func packStuffing(packer *ts.Packer, packet *ts.Packet) {
	var packets [1]ts.Packet

	*packet = packer.Append(packets[:0], ts.Section{0xFF})[0]
}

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
	packStuffing(packer, packet)

	if packer.Counter == 0 {
		l.unstuffed = l.unstuffed[1:]
	}

	return true
}

func (l *looper) stuffTable(packet *ts.Packet, now int64) bool {
	for _, r := range l.repeaters {
		if r.takesStuffing(now, now >= l.end-l.closing) {
			packStuffing(&r.packer, packet)
			r.loop.lastSent = now
			r.loop.stuffing--
			l.tableStuffing--
			l.placePacedEnd()

			return true
		}
	}

	return false
}
