package verify

import (
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/media"
)

const (
	// videoClockRate is the rate of H.264's time stamps, in ticks a second (RFC 6184, 5.1).
	videoClockRate = 90_000
	// maxPictureStep is the largest step between two time stamps that counts as playing time. A
	// larger one is a pause or a new start.
	maxPictureStep = 5 * videoClockRate
)

// videoStatistics is what the payloads of one payload type show when they are read as H.264. Every dynamic
// type is read so, because the SDP that names its codec may come later.
//
// Its times are playing time, by the RTP time stamps, so bursts do not blur them.
type videoStatistics struct {
	keyFrames    spacing
	sequenceSets spacing
	pictureSets  spacing

	// hasKeyFrame says that there has been one since the sender last started anew, and rhythm how they have come.
	hasKeyFrame bool
	rhythm      rhythm

	// valid and invalid count the payloads that can be H.264, and those that cannot.
	valid, invalid int64
	// hidden says that IP fragmentation has hidden some of what a payload holds.
	hidden bool

	// rejoined says that the next time stamp is the first after the join of a loop.
	rejoined bool

	started bool
	ssrc    uint32
	// newest is the time stamp of the latest picture in the order of display.
	newest uint32
	// keyStamp is the time stamp of the latest key frame.
	keyStamp uint32
}

// spacing measures how far apart the occurrences of something lie in a video.
type spacing struct {
	count int64

	// current is the stretch since the latest occurrence, and longest the longest stretch without one.
	current, longest stretch
}

// stretch is a part of a video.
type stretch struct {
	ticks int64
	// place is where it begins in the recording.
	place int64
}

func (s stretch) duration() time.Duration {
	return time.Duration(float64(s.ticks) / videoClockRate * float64(time.Second))
}

func (s *spacing) advance(ticks int64) {
	s.current.ticks += ticks

	if s.current.ticks > s.longest.ticks {
		s.longest = s.current
	}
}

func (s *spacing) occur(place int64) {
	s.count++
	s.restart(place)
}

func (s *spacing) restart(place int64) {
	s.current = stretch{place: place}
}

// take reads a packet. If afterLoss is set, the transport may have lost a key frame before it.
func (v *videoStatistics) take(packet *rtpPacket, afterLoss bool) {
	if !v.started || afterLoss {
		v.keyFrames.restart(packet.place)
		v.sequenceSets.restart(packet.place)
		v.pictureSets.restart(packet.place)
	}

	v.advanceTo(packet)

	content := media.ReadH264(packet.payload)
	v.hidden = v.hidden || packet.partial && !content.Valid

	if content.Valid {
		v.valid++
	} else {
		v.invalid++
	}

	if content.KeyFrame && (!v.hasKeyFrame || packet.timestamp != v.keyStamp) {
		if v.hasKeyFrame {
			v.rhythm.add(v.keyFrames.current.duration())
		}

		v.hasKeyFrame = true
		v.keyStamp = packet.timestamp
		v.keyFrames.occur(packet.place)
	}

	if content.SequenceSet {
		v.sequenceSets.occur(packet.place)
	}

	if content.PictureSet {
		v.pictureSets.occur(packet.place)
	}
}

// isSomethingElse reports whether the payloads are of another codec. One in seven of random payloads looks
// like H.264, and H.264's extensions add units that do not, so it takes a clear majority.
func (v *videoStatistics) isSomethingElse() bool {
	return v.invalid > 3*v.valid
}

// advanceTo moves the playing time on to a packet's time stamp. A B-frame's lies in the past.
func (v *videoStatistics) advanceTo(packet *rtpPacket) {
	step := int64(int32(packet.timestamp - v.newest))

	switch {
	case !v.started || v.rejoined || packet.ssrc != v.ssrc || step > maxPictureStep || step < -maxPictureStep:
		v.started = true
		v.rejoined = false
		v.hasKeyFrame = false
		v.rhythm = rhythm{}
		v.ssrc = packet.ssrc
		v.newest = packet.timestamp

	case step > 0:
		v.newest = packet.timestamp
		v.keyFrames.advance(step)
		v.sequenceSets.advance(step)
		v.pictureSets.advance(step)
	}
}
