package repack

import "errors"

const (
	// maxLateStart is by how much a track that begins late may also end late.
	maxLateStart = 500 * millisecond

	// leastShowing is how long the last picture must be shown before the end, unless its own time is shorter.
	leastShowing = 40 * millisecond

	// trimTolerance allows for the rounding of a source's times.
	trimTolerance = millisecond
)

// errLongEnough ends the reading of a file that has filled its Options.Length.
var errLongEnough = errors.New("the length is filled")

// trimmer cuts a repeating file to a length, so that its end can be joined to its start.
//
// Each track ends with the last unit that is over one length after the track's first. No track thus overlaps its own
// start, and the gap is under a frame of sound. The video ends before the first picture in decoding order that would be
// shown too late. The B-pictures before that one are shown before their references, so all of them fit, and the
// pictures that remain are shown without a hole.
type trimmer struct {
	next   stage
	pool   *pool
	length ticks

	tracks [maxTracks]trimmedTrack
	isFull bool

	// The pass through the file that began at passBegan has had its first key frame if hasKey is set. That frame is
	// shown at keyTime, and hasLeaders holds until a picture that is shown after it.
	passBegan  ticks
	hasKey     bool
	keyTime    ticks
	hasLeaders bool
}

type trimmedTrack struct {
	started bool
	ended   bool
	end     ticks
}

func (t *trimmer) begin(tracks lineup) error { return t.next.begin(tracks) }

func (t *trimmer) flush() error { return t.next.flush() }

func (t *trimmer) take(u *unit) error {
	if t.isDecodable(u) && t.fits(u) {
		return t.next.take(u)
	}

	// By now no other track can have anything that fits.
	isPast := u.dts > t.length+maxLateStart+maxSkew
	t.pool.put(u)

	if isPast && !t.isFull {
		t.isFull = true

		return errLongEnough
	}

	return nil
}

// isDecodable reports false for the pictures at the start of a pass that refer to pictures which the file lacks.
func (t *trimmer) isDecodable(u *unit) bool {
	if u.track != videoTrack {
		return true
	}

	if u.passBegan != t.passBegan {
		t.passBegan = u.passBegan
		t.hasKey = false
	}

	switch {
	case !t.hasKey:
		t.hasKey = u.isKey
		t.keyTime = u.pts
		t.hasLeaders = true

		return u.isKey

	case t.hasLeaders && u.pts < t.keyTime:
		return false

	default:
		t.hasLeaders = false

		return true
	}
}

func (t *trimmer) fits(u *unit) bool {
	track := &t.tracks[u.track]

	if !track.started {
		track.started = true
		track.end = t.length + min(u.pts, maxLateStart)
	}

	duration := u.duration
	if u.track == videoTrack {
		duration = min(duration, leastShowing)
	}

	track.ended = track.ended || u.pts+duration > track.end+trimTolerance

	return !track.ended
}
