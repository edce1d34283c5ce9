package verify

import "time"

const (
	// keyFrameLimit is how much video may pass without a key frame, or without parameter sets. It lets
	// pass the 250 pictures at 25 a second that encoders choose by themselves.
	keyFrameLimit = 10 * time.Second
	// hopelessWait is a wait for a picture that is as bad as no picture.
	hopelessWait = 30 * time.Second
)

// checkH264 judges that a handset which tunes in at any time soon has what a decoder needs to begin.
func (c *mediaCheck) checkH264(a *announcement, v *videoStatistics, format format) {
	a.SoughtKeyFrames = true
	a.KeyFrames += v.keyFrames.count

	switch longest := v.keyFrames.longest; {
	case v.keyFrames.isHopeless():
		c.raise(a, keyFrameMissing, longest.place,
			"has no IDR picture or recovery point in %s", spell(longest.duration()))
	case longest.duration() > keyFrameLimit:
		c.raise(a, keyFrameInterval, longest.place, "has no key frame for %s", spell(longest.duration()))
	case v.keyFrames.count == 0:
		a.leaveUnjudged("no key frame came, but the recording is too short or too damaged to demand one")
	}

	if !format.hasSequenceSet {
		c.checkParameterSet(a, "sequence", &v.sequenceSets, v)
	}

	if !format.hasPictureSet && !a.isBlamedFor(parameterSets) {
		c.checkParameterSet(a, "picture", &v.pictureSets, v)
	}
}

// checkOtherCodec judges payloads that are not the H.264 which the SDP calls them.
func (c *mediaCheck) checkOtherCodec(a *announcement, kind *payloadType) {
	if used := kind.packets.within(a.span); c.patience.isOver(a.PID, used.length(), a.withdrawn) {
		c.raise(a, payloadTypeUnknown, used.from, "has payload type %d, which the SDP calls H.264, "+
			"and %d of its %d packets cannot be that", kind.number, kind.video.invalid, kind.packets.count)
	} else {
		a.leaveUnjudged("the payloads do not look like H.264, but the recording is too short to be sure")
	}
}

// checkParameterSet judges a kind of parameter set that the SDP lacks. In band, the sets come with the
// key frames, so they are not blamed for the time in which no key frame comes.
func (c *mediaCheck) checkParameterSet(a *announcement, kind string, sets *spacing, v *videoStatistics) {
	switch {
	case v.keyFrames.isHopeless() && sets.count >= v.keyFrames.count:
		// The key frames have the finding.
	case sets.isHopeless():
		c.raise(a, parameterSets, sets.longest.place,
			"has no %s parameter set in its SDP, and none in %s of video", kind, spell(sets.longest.duration()))
	case sets.count == 0:
		a.leaveUnjudged("no parameter sets came, but the recording is too short or too damaged to demand them")
	}
}

// isHopeless reports whether a handset would wait in vain for the next occurrence.
func (s *spacing) isHopeless() bool {
	wait := s.longest.duration()

	return wait > hopelessWait || wait > keyFrameLimit && s.count == 0
}
