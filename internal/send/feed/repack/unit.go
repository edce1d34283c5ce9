package repack

import "github.com/dvbh-playout/dvbh/internal/send/feed/source"

const (
	// A track is a stream's place in the feed: 0 for the video, and from 1 on for the sound in the source's order.
	// It keeps its SSRC when the encoder gives the stream another PID.
	videoTrack      = 0
	firstSoundTrack = 1
	maxTracks       = source.MaxMedia

	// maxPictureSize is the most bytes that a picture may have.
	maxPictureSize = 8 << 20

	// maxFrameSize is the most bytes of a sound frame that AAC-hbr can state (RFC 3640, 3.3.6).
	maxFrameSize = 1<<13 - 1

	// maxHeldBytes is the most memory that the units in one stage may take. A unit counts as unitOverhead more than
	// its buffers, so that tiny ones are bounded too.
	maxHeldBytes = 32 << 20
	unitOverhead = 256

	// maxSpareBytes is the most memory that a pool keeps for later units.
	maxSpareBytes = 8 << 20
)

// trackSet says of each track whether it is in the set.
type trackSet [maxTracks]bool

// lineup has the format of each track that is carried, and nil for the others.
type lineup [maxTracks]*format

func (l *lineup) equal(other *lineup) bool {
	for track := range l {
		if !l[track].equal(other[track]) {
			return false
		}
	}

	return true
}

// unit is a picture, or one or more consecutive frames of sound.
type unit struct {
	track  int
	format *format

	// The unit is decoded at dts and shown at pts. A picture's duration may be an estimate.
	dts      ticks
	pts      ticks
	duration ticks

	// isKey says that decoding can begin at this picture.
	isKey bool

	// endsBundle says that no more sound has arrived behind this frame.
	endsBundle bool

	// endsSecond says that a frame of sound reaches a whole second of the source's own time.
	endsSecond bool

	// passBegan is the time at which the unit's pass through a file began.
	passBegan ticks

	// data holds the NAL units or the frames back to back, and sizes says how long each is.
	data  []byte
	sizes []int
}

func (u *unit) add(part []byte) {
	u.data = append(u.data, part...)
	u.sizes = append(u.sizes, len(part))
}

func (u *unit) shift(offset ticks) {
	u.dts += offset
	u.pts += offset
}

func (u *unit) memory() int {
	return cap(u.data) + 8*cap(u.sizes) + unitOverhead
}

// pool keeps the units that have been sent, so that their buffers are used again. It keeps those of video and sound
// apart, or else every buffer would grow to the size of a picture.
type pool struct {
	pictures []*unit
	sounds   []*unit
	bytes    int
}

func (p *pool) spare(track int) *[]*unit {
	if track == videoTrack {
		return &p.pictures
	}

	return &p.sounds
}

func (p *pool) get(track int, f *format) *unit {
	spare := p.spare(track)
	if len(*spare) == 0 {
		return &unit{track: track, format: f}
	}

	u := (*spare)[len(*spare)-1]
	*spare = (*spare)[:len(*spare)-1]
	p.bytes -= u.memory()

	*u = unit{track: track, format: f, data: u.data[:0], sizes: u.sizes[:0]}

	return u
}

func (p *pool) put(u *unit) {
	if p.bytes+u.memory() > maxSpareBytes {
		return
	}

	spare := p.spare(u.track)
	*spare = append(*spare, u)
	p.bytes += u.memory()
}

// stage takes units whose times are on the timeline.
type stage interface {
	// begin passes on all that the stage holds, and says which tracks follow.
	begin(tracks lineup) error

	take(u *unit) error

	// flush passes on all that the stage holds.
	flush() error
}

// reporter is the part of a source.Sink that hears of faults.
type reporter interface {
	Lose(packets int)
	Lack(kind string)
	Warn(message string)
}
