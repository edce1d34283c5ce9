package feed

import (
	"errors"
	"hash/crc32"
	"slices"
	"time"

	"github.com/dvbh-playout/dvbh/internal/send/feed/source"
)

// The follower of a pair gives its feeds the numbers that they have on the leader.
//
// Both hosts make the same payloads of the same source, but number them from where each happened to begin.
// So each keeps a mark of the first packet of its latest frames: a digest of the payload, and the numbers
// that the packet had on air. The follower looks the leader's marks up among its own, and adds the
// difference to its splicer's offsets. That needs no knowledge of the source, and does nothing if the
// hosts' sources differ.

const (
	// keptMarks is how many marks each medium keeps. At 50 pictures a second, that is over 2 s.
	keptMarks = 128

	// digestSize is how much of a payload its digest covers.
	digestSize = 128

	// sameMoment is how close in time two marks must be, if their payload is one that recurs, as silence does.
	sameMoment = 15 * time.Millisecond

	// longestHold is how long a follower that has just started keeps a medium off the air for want of the
	// leader's numbers.
	longestHold = 1500 * time.Millisecond
)

// toldMarks says which marks a Position has, counted back from the latest. The older ones serve a follower
// that gets its source later than the leader.
var toldMarks = []int{0, 3, 9, 27}

// Position says where a stream's feed stands. Its times are those of its host's multiplex.
type Position struct {
	Media []MediumPosition `json:"media,omitempty"`

	// Shift is what the splices have added to the time of day in the sender reports, in the units of NTP.
	Shift int64 `json:"shift,omitempty"`

	// Main and Backup are zero unless that feed plays a file.
	Main   FilePosition `json:"main,omitzero"`
	Backup FilePosition `json:"backup,omitzero"`
}

// MediumPosition has the numbers of one medium on air.
type MediumPosition struct {
	Medium int    `json:"medium"`
	SSRC   uint32 `json:"ssrc"`
	Marks  []Mark `json:"marks"`
}

// Mark is the first packet of a frame.
type Mark struct {
	Digest    uint32        `json:"crc"`
	At        time.Duration `json:"at"`
	Sequence  uint16        `json:"seq"`
	Timestamp uint32        `json:"ts"`
}

// Check returns what is wrong with a Position that has come from another host, whose times may be up to
// latest from 0.
func (p Position) Check(latest time.Duration) error {
	if len(p.Media) > source.MaxMedia || max(len(p.Main.Passes), len(p.Backup.Passes)) > keptPasses {
		return errors.New("has too many media or passes")
	}

	times := slices.Concat(p.Main.Passes, p.Backup.Passes)

	for _, m := range p.Media {
		if m.Medium < 0 || m.Medium >= source.MaxMedia || len(m.Marks) > len(toldMarks) {
			return errors.New("has a medium out of range")
		}

		for _, mark := range m.Marks {
			times = append(times, mark.At)
		}
	}

	isOutOfRange := func(at time.Duration) bool { return at.Abs() > latest }
	if min(p.Main.Size, p.Backup.Size) < 0 || slices.ContainsFunc(times, isOutOfRange) {
		return errors.New("has a size or a time out of range")
	}

	return nil
}

// SharesSSRCs reports whether a feed is on air with the same SSRCs as another.
func (p Position) SharesSSRCs(other Position) bool {
	return len(p.Media) > 0 && slices.EqualFunc(p.Media, other.Media, func(a, b MediumPosition) bool {
		return a.Medium == b.Medium && a.SSRC == b.SSRC
	})
}

// markLog has the latest marks of a medium, in a ring.
type markLog struct {
	marks []Mark
	next  int
}

// note adds the mark of an RTP packet that has its numbers on air.
func (l *markLog) note(packet []byte, now time.Duration) {
	payload := packet[rtpSize:]

	mark := Mark{
		Digest:    crc32.Update(uint32(len(payload)), crc32.IEEETable, payload[:min(len(payload), digestSize)]),
		At:        now,
		Sequence:  be.Uint16(packet[sequenceAt:]),
		Timestamp: be.Uint32(packet[timestampAt:]),
	}

	if len(l.marks) < keptMarks {
		l.marks = append(l.marks, mark)
	} else {
		l.marks[l.next] = mark
	}

	l.next = (l.next + 1) % keptMarks
}

// told returns the marks for a Position, the latest first.
func (l *markLog) told() []Mark {
	var marks []Mark

	for _, back := range toldMarks {
		if back < len(l.marks) {
			marks = append(marks, l.marks[(l.next-1-back+keptMarks)%keptMarks])
		}
	}

	return marks
}

// has reports whether a packet has had the numbers here that it has in the other host's mark. Each host
// rounds a time stamp from its own origin, so they may differ by one.
func (l *markLog) has(theirs Mark) bool {
	return slices.ContainsFunc(l.marks, func(own Mark) bool {
		apart := int32(own.Timestamp - theirs.Timestamp)

		return own.Digest == theirs.Digest && own.Sequence == theirs.Sequence && -1 <= apart && apart <= 1
	})
}

// find returns the mark of the packet that the other host has marked, whose multiplex is ahead of this one
// by lead. A payload that has come once is known by its digest, and one that recurs also by its time.
func (l *markLog) find(theirs Mark, lead time.Duration, mayRecur bool) (own Mark, found bool) {
	count := 0

	for _, mark := range l.marks {
		if mark.Digest != theirs.Digest {
			continue
		}

		if count == 0 || (mark.At-theirs.At+lead).Abs() < (own.At-theirs.At+lead).Abs() {
			own = mark
		}

		count++
	}

	isUnique := count == 1 && !mayRecur

	return own, isUnique || count > 0 && (own.At-theirs.At+lead).Abs() <= sameMoment
}

// Position returns where the sender's feeds stand.
func (s *Sender) Position() Position {
	position := Position{Shift: s.splicer.shift, Main: s.main.position(), Backup: s.backup.position()}

	for medium := range s.splicer.flows {
		if f := &s.splicer.flows[medium]; f.started {
			position.Media = append(position.Media, MediumPosition{Medium: medium, SSRC: f.ssrc, Marks: f.marks.told()})
		}
	}

	return position
}

// Await keeps each medium that is on air on the leader off this host's air until it has the leader's numbers,
// but for no longer than longestHold. A host that starts thus never shows others. It comes before Send.
func (s *Sender) Await(leader Position) {
	for _, m := range leader.Media {
		s.holds[m.Medium] = hold{isSet: true, ssrc: m.SSRC}
	}
}

// hold keeps a medium off the air until it has an SSRC.
type hold struct {
	isSet bool
	ssrc  uint32

	// until is when the hold ends in any case. It is 0 before the medium's first packet.
	until time.Duration
}

// stands reports whether a packet of a flow must be left out.
func (h *hold) stands(f *flow, now time.Duration) bool {
	if !h.isSet {
		return false
	}

	if h.until == 0 && f.started {
		h.until = now + longestHold
	}

	h.isSet = !f.started || f.ssrc != h.ssrc && now < h.until

	return h.isSet
}

// KeepUp goes over to the numbers that the feeds have on the leader, whose multiplex is ahead of this one by
// lead. A file that is further than tolerance from where the leader plays it goes there first.
func (s *Sender) KeepUp(leader Position, lead, tolerance time.Duration) {
	mainIsThere := s.main.keepUp(leader.Main, lead, tolerance)
	backupIsThere := s.backup.keepUp(leader.Backup, lead, tolerance)

	// Until a file has gone on air from its new point, its marks are of packets that it sent at other times.
	isThere := s.onAir == s.main && mainIsThere || s.onAir == s.backup && backupIsThere
	if s.onAir == nil || !isThere || s.seeks != s.onAir.seeker.count {
		return
	}

	for _, m := range leader.Media {
		if f := &s.splicer.flows[m.Medium]; f.joined && f.takeNumbers(m, lead) {
			s.splicer.shift = leader.Shift
		}
	}
}

// takeNumbers gives a flow the leader's numbers if it has a mark of the leader's, and reports whether it has.
func (f *flow) takeNumbers(leader MediumPosition, lead time.Duration) bool {
	// The leader's latest packet may be yet to come here, while an earlier one had the same payload. A flow
	// that was in step a moment ago must not take the one for the other.
	wasInStep := f.ssrc == leader.SSRC && slices.ContainsFunc(leader.Marks, f.marks.has)

	for _, theirs := range leader.Marks {
		if f.ssrc == leader.SSRC && f.marks.has(theirs) {
			return true
		}

		if own, found := f.marks.find(theirs, lead, wasInStep); found {
			f.renumber(leader.SSRC, theirs.Sequence-own.Sequence, theirs.Timestamp-own.Timestamp)

			return true
		}
	}

	return false
}

// renumber gives a flow an SSRC, and adds to its sequence numbers and its time stamps.
func (f *flow) renumber(ssrc uint32, sequence uint16, timestamp uint32) {
	f.ssrc = ssrc
	f.report.ssrc = ssrc

	f.sequenceOffset += sequence
	f.sequence += sequence

	f.timestampOffset += timestamp
	f.timestamp += timestamp
	f.marked += timestamp
	f.report.timestamp += timestamp

	for i := range f.marks.marks {
		f.marks.marks[i].Sequence += sequence
		f.marks.marks[i].Timestamp += timestamp
	}
}
