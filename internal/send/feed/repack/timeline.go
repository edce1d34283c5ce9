package repack

import (
	"cmp"
	"fmt"
	"slices"
	"time"
)

const (
	// maxSkew is how far a track may lag behind another in the source.
	maxSkew = 10 * second

	// A time that is further ahead than this of all before it is a jump, and not a pause. A live stream needs less,
	// since the clock tells how long a pause was.
	maxFileGap = 10 * second
	maxLiveGap = 3 * second

	// A segment waits this long for a track to show up.
	filePatience = 10 * second
	livePatience = 2 * second

	// keyFramePatience is how long the first segment waits for video that is there, but has had no parameter sets.
	keyFramePatience = 15 * second

	// A time may step back by this much without being a jump. Some sources give B-frames no DTS.
	maxPictureSetback = 250 * millisecond
	maxSoundSetback   = 50 * millisecond

	// minOutage is the least silence of a live stream that the timeline leaves room for.
	minOutage = 200 * time.Millisecond
)

// progress says how far the tracks have come.
type progress struct {
	tracks [maxTracks]trackProgress

	// latest is the highest DTS of any track, and end the highest time at which a unit ends.
	latest  ticks
	end     ticks
	started bool
}

type trackProgress struct {
	started bool

	// The latest unit is decoded from dts to decodedUntil. All units so far have been shown by shownUntil.
	dts          ticks
	decodedUntil ticks
	shownUntil   ticks
}

func (p *progress) note(u *unit) {
	track := &p.tracks[u.track]

	if !track.started {
		track.shownUntil = u.pts
	}

	track.started = true
	track.dts = u.dts
	track.decodedUntil = u.dts + u.duration
	track.shownUntil = max(track.shownUntil, u.pts+u.duration)

	if !p.started {
		p.started = true
		p.latest = u.dts
		p.end = u.dts
	}

	p.latest = max(p.latest, u.dts)
	p.end = max(p.end, track.decodedUntil)
}

// continues reports whether a unit that is decoded at dts goes on from what has come so far.
func (p *progress) continues(u *unit, dts, maxGap ticks) bool {
	if dts > p.end+maxGap || dts < p.latest-maxSkew {
		return false
	}

	track := &p.tracks[u.track]

	switch {
	case !track.started:
		return true
	case u.isKey:
		return dts >= track.dts
	case u.track == videoTrack:
		return dts >= track.dts-maxPictureSetback
	default:
		return dts >= track.dts-maxSoundSetback
	}
}

// segment is the start of a stretch of the source whose times do not jump. Its units still have the source's times.
type segment struct {
	progress progress
	units    []*unit
	bytes    int

	// outage is how long a live stream was silent before it.
	outage ticks
}

// timeline turns the times of a source, which wrap and jump, into times that start at 0 and go on.
//
// It adds one offset to all tracks, so they stay in step exactly as the source has them. A jump opens a segment, whose
// units are held until each track has shown where it goes on. The new offset is then the least with which no track
// overlaps its own past. The tracks do not jump at the same place in the source, so until then a track that has not
// jumped goes on with the old offset. The start, and each repeat of a file, are segments too.
type timeline struct {
	next   stage
	pool   *pool
	report reporter
	isLive bool

	// declared are the tracks that the source lists, and known has the formats that its headers give.
	declared trackSet
	known    lineup

	// awaitsKeyFrame says that pictures have come without parameter sets.
	awaitsKeyFrame bool

	// carried has the latest format of each track.
	carried lineup

	// While isJoined, the offset holds for units that go on from progress.
	isJoined bool
	offset   ticks
	progress progress
	opening  *segment

	// passBegan is when the latest pass through a file began. With beginsPass, the next segment begins another.
	passBegan  ticks
	beginsPass bool

	// taken counts the units so far.
	taken int64

	// now is when the bytes that are being read arrived, and lastArrival is that time for the unit before.
	now         time.Time
	lastArrival time.Time
}

func (t *timeline) maxGap() ticks {
	if t.isLive {
		return maxLiveGap
	}

	return maxFileGap
}

// declare says which tracks the source has from now on.
func (t *timeline) declare(tracks trackSet) error {
	if tracks == t.declared {
		return nil
	}

	err := t.cut()
	t.declared = tracks

	return err
}

// cut says that the times which follow have nothing to do with those before.
func (t *timeline) cut() error {
	err := t.settle()
	t.isJoined = false

	return err
}

// finish passes on all that the stages hold.
func (t *timeline) finish() error {
	if err := t.cut(); err != nil {
		return err
	}

	return t.next.flush()
}

// take takes a unit with the times of its source.
func (t *timeline) take(u *unit) error {
	quiet := t.now.Sub(t.lastArrival)
	t.lastArrival = t.now
	t.taken++

	u.endsSecond = u.dts/second != (u.dts+u.duration)/second

	if t.opening != nil {
		dts := u.dts.nearest(t.opening.progress.latest)
		fitsOpening := t.opening.progress.continues(u, dts, maxSkew)
		isBehind := !t.opening.progress.tracks[u.track].started && t.goesOn(u)

		switch {
		case isBehind && !(fitsOpening && t.pauses(u)):
			return t.passOn(u)
		case fitsOpening:
			u.shift(dts - u.dts)

			return t.hold(u)
		}

		if err := t.settle(); err != nil {
			return err
		}
	}

	if t.goesOn(u) {
		return t.passOn(u)
	}

	if t.isJoined {
		jump := (t.place(u) - t.progress.latest).duration().Round(time.Millisecond)
		t.report.Warn(fmt.Sprintf("the time stamps jump by %v, as when an encoder restarts; those on air go on", jump))
	}

	t.opening = new(segment)

	if t.progress.started && quiet >= minOutage {
		t.opening.outage = ticksOfDuration(quiet)
	}

	return t.hold(u)
}

// place returns the DTS that a unit has on the timeline, by the present offset.
func (t *timeline) place(u *unit) ticks {
	return (u.dts + t.offset).nearest(t.progress.latest)
}

func (t *timeline) goesOn(u *unit) bool {
	return t.isJoined && t.progress.continues(u, t.place(u), t.maxGap())
}

// pauses reports whether the present offset would leave a gap in the unit's track.
func (t *timeline) pauses(u *unit) bool {
	return t.place(u) > t.progress.tracks[u.track].decodedUntil+second
}

func (t *timeline) passOn(u *unit) error {
	u.shift(t.place(u) - u.dts)

	return t.emit(u)
}

func (t *timeline) emit(u *unit) error {
	u.passBegan = t.passBegan

	t.progress.note(u)

	isFirst := t.carried[u.track] == nil
	t.carried[u.track] = u.format

	if isFirst {
		t.report.Lack(t.lack())
	}

	return t.next.take(u)
}

// lack returns the kind of medium that the source lists and that viewers get none of, or "". A second sound that has
// not begun does not count, since many sources list one that they seldom use.
func (t *timeline) lack() string {
	listsSound := false
	hasSound := false

	for track, isDeclared := range t.declared {
		if track != videoTrack {
			listsSound = listsSound || isDeclared
			hasSound = hasSound || t.carried[track] != nil
		}
	}

	switch {
	case t.declared[videoTrack] && t.carried[videoTrack] == nil:
		return "video"
	case listsSound && !hasSound:
		return "audio"
	default:
		return ""
	}
}

func (t *timeline) hold(u *unit) error {
	s := t.opening
	s.progress.note(u)
	s.units = append(s.units, u)
	s.bytes += u.memory()

	isComplete := true

	for track, isDeclared := range t.declared {
		if isDeclared && !s.progress.tracks[track].started {
			isComplete = false
		}
	}

	if isComplete || s.progress.latest-s.units[0].dts > t.patience() || s.bytes > maxHeldBytes {
		return t.settle()
	}

	return nil
}

func (t *timeline) patience() ticks {
	lacksVideo := t.carried[videoTrack] == nil && !t.opening.progress.tracks[videoTrack].started

	switch {
	case t.awaitsKeyFrame && lacksVideo:
		return keyFramePatience
	case t.isLive:
		return livePatience
	default:
		return filePatience
	}
}

// settle fixes the offset of the segment that is opening, and passes on its units.
func (t *timeline) settle() error {
	s := t.opening
	if s == nil {
		return nil
	}

	t.opening = nil

	if t.isLive && t.awaitsKeyFrame && !t.progress.started {
		t.dropStaleSound(s)
	}

	var firsts [maxTracks]*unit

	for _, u := range s.units {
		if firsts[u.track] == nil {
			firsts[u.track] = u
		}
	}

	tracks := t.lineupOf(&firsts)
	isNewLineup := !tracks.equal(&t.carried)

	t.offset = t.offsetOf(&firsts, s.outage, isNewLineup)
	t.isJoined = true
	t.progress.started = false
	t.carried = tracks
	t.report.Lack(t.lack())

	if t.beginsPass {
		t.beginsPass = false
		t.passBegan = slices.MinFunc(s.units, func(a, b *unit) int { return cmp.Compare(a.dts, b.dts) }).dts + t.offset
	}

	if isNewLineup {
		if err := t.next.begin(tracks); err != nil {
			return err
		}
	}

	for _, u := range s.units {
		u.shift(t.offset)

		if err := t.emit(u); err != nil {
			return err
		}
	}

	return nil
}

// dropStaleSound drops the sound that has piled up while a live stream waited for its first key frame. Sent in one
// lump, it would overflow the stream's queue or delay all that follows.
func (t *timeline) dropStaleSound(s *segment) {
	dropped := 0

	for len(s.units) > 1 && s.units[0].track != videoTrack && s.units[0].dts < s.progress.latest-livePatience {
		t.pool.put(s.units[0])
		s.units = s.units[1:]
		dropped++
	}

	if dropped > 0 {
		t.report.Warn(fmt.Sprintf("%d frames of sound are passed over, which came long before the first key frame",
			dropped))
	}
}

// lineupOf returns the formats with which a segment begins. A track that has not shown up keeps the one that it had.
func (t *timeline) lineupOf(firsts *[maxTracks]*unit) lineup {
	var tracks lineup

	for track, first := range firsts {
		switch {
		case first != nil:
			tracks[track] = first.format
		case !t.declared[track]:
		case t.carried[track] != nil:
			tracks[track] = t.carried[track]
		case t.known[track] != nil:
			tracks[track] = t.known[track]
		default:
			t.report.Warn(nameOfTrack(track) + " is listed but has not begun, so it is left out until it does")
		}
	}

	return tracks
}

func nameOfTrack(track int) string {
	if track == videoTrack {
		return "the video"
	}

	return fmt.Sprintf("sound stream %d", track)
}

// offsetOf returns the offset of a segment that begins with the given units.
func (t *timeline) offsetOf(firsts *[maxTracks]*unit, outage ticks, isNewLineup bool) ticks {
	var earliest *unit

	for _, first := range firsts {
		if first != nil && (earliest == nil || first.dts < earliest.dts) {
			earliest = first
		}
	}

	if !t.progress.started {
		return -earliest.dts
	}

	// One track may begin before another has ended, unless the two need different descriptions.
	start := t.progress.latest - maxSkew/2
	if isNewLineup {
		start = t.progress.end
	}

	if outage > 0 {
		start = max(start, t.progress.latest+outage)
	}

	offset := start - earliest.dts
	meetsPast := false

	for track, first := range firsts {
		if past := t.progress.tracks[track]; first != nil && past.started {
			offset = max(offset, past.decodedUntil-first.dts, past.shownUntil-first.pts)
			meetsPast = true
		}
	}

	if !meetsPast {
		offset = max(offset, t.progress.end-earliest.dts)
	}

	return offset
}
