// Package mp4 reads the tracks and samples of an MP4 or QuickTime file (ISO/IEC 14496-12), fragmented or not.
//
// It leaves the sample tables in the file and reads them as it goes, so its memory does not grow with the file.
package mp4

import (
	"errors"
	"fmt"
	"io"
	"slices"
)

const (
	// MaxTracks is the most tracks that a file may have.
	MaxTracks = 256

	// maxEdits is the most entries of an edit list that are looked at.
	maxEdits = 16
)

var (
	// ErrCutOff marks a file whose end is missing.
	ErrCutOff = errors.New("it is cut off")

	// ErrMalformed marks a file that is damaged.
	ErrMalformed = errors.New("it is a damaged MP4 file")
)

// These are the handler types of video and sound.
const (
	HandlerVideo = "vide"
	HandlerSound = "soun"
)

// Movie is what the headers of a file say.
type Movie struct {
	Tracks []*Track

	// Timescale is the ticks in a second of a track's Delay.
	Timescale uint32

	root box

	// defaults are by track id. There are none unless the file is fragmented.
	defaults map[uint32]sampleDefaults
}

// Track is one track of a movie.
type Track struct {
	ID uint32

	// Handler is the kind of track, such as HandlerVideo.
	Handler string

	// Language is a code of ISO 639-2, or empty.
	Language string

	// Timescale is the ticks in a second of the track's times.
	Timescale uint32

	// The edit list says that the track's time Start is shown at the movie's time Delay. HasMoreEdits says that the
	// list goes on to other parts of the track.
	Start        int64
	Delay        int64
	HasMoreEdits bool

	// Descriptions has at least one entry for video and sound, and none for other tracks.
	Descriptions []Description

	movie  *Movie
	tables box
}

// Begins reports whether the first bytes of a file are those of an MP4 or QuickTime file.
func Begins(head []byte) bool {
	firstBoxes := []string{"ftyp", "styp", "moov", "moof", "mdat", "free", "skip", "wide"}

	return len(head) >= boxHeaderSize && slices.Contains(firstBoxes, string(head[4:8]))
}

// Open reads the headers of a file, wherever they stand in it.
func Open(file io.ReaderAt, size int64) (*Movie, error) {
	movie := &Movie{root: box{file: file, end: size}}

	moov, err := findHeaders(movie.root)
	if err != nil {
		return nil, err
	}

	p := new(parser)
	movie.Timescale = readAfterDates(p.fields(p.need(moov, "mvhd")))

	for trak := range p.each(moov, "trak") {
		if len(movie.Tracks) == MaxTracks {
			return nil, moov.malformed("has more than %d tracks", MaxTracks)
		}

		movie.Tracks = append(movie.Tracks, movie.readTrack(p, trak))
	}

	movie.readDefaults(p, p.find(moov, "mvex"))

	if p.err != nil {
		return nil, p.err
	}

	return movie, nil
}

// findHeaders returns the box moov. It looks at all boxes of the file, and so notices if the last is cut off.
func findHeaders(root box) (box, error) {
	var moov, last box

	for child, err := range root.children() {
		if err != nil {
			return box{}, err
		}

		if child.kind == "moov" && !moov.exists() {
			moov = child
		}

		last = child
	}

	switch {
	case !moov.exists():
		return box{}, fmt.Errorf(`%w, or was never finished: it has no index, which is the box "moov"`, ErrCutOff)
	case last.end < root.end:
		return box{}, fmt.Errorf("%w inside the header of the box at byte %d", ErrCutOff, last.end)
	}

	return moov, nil
}

// readAfterDates returns the field after the dates of creation and modification: the timescale or the id of a track.
func readAfterDates(f *fields) uint32 {
	timeSize, _ := f.header()
	f.read(timeSize)
	f.read(timeSize)

	return f.u32()
}

func (m *Movie) readTrack(p *parser, trak box) *Track {
	track := &Track{movie: m, ID: readAfterDates(p.fields(p.need(trak, "tkhd")))}
	mdia := p.need(trak, "mdia")

	handler := p.fields(p.need(mdia, "hdlr").after(8)).u32()
	track.Handler = string([]byte{byte(handler >> 24), byte(handler >> 16), byte(handler >> 8), byte(handler)})

	if track.Handler != HandlerVideo && track.Handler != HandlerSound {
		return track
	}

	track.readMediaHeader(p, p.need(mdia, "mdhd"))
	track.tables = p.need(p.need(mdia, "minf"), "stbl")
	track.readDescriptions(p, p.need(track.tables, "stsd"))

	if elst := p.find(p.find(trak, "edts"), "elst"); elst.exists() {
		track.readEdits(p.fields(elst))
	}

	if track.Delay != 0 && m.Timescale == 0 {
		p.fail(trak.malformed("has a delay, but the movie has no timescale"))
	}

	return track
}

// readMediaHeader reads the box mdhd (8.4.2).
func (t *Track) readMediaHeader(p *parser, mdhd box) {
	f := p.fields(mdhd)

	timeSize, _ := f.header()
	f.read(timeSize)
	f.read(timeSize)
	t.Timescale = f.u32()
	f.read(timeSize)

	if t.Timescale == 0 {
		p.fail(mdhd.malformed("has the timescale 0"))
	}

	// The language is three letters of five bits. QuickTime has numbers of its own below them, of which 0 is English.
	const firstPacked = 0x400

	if code := f.read(2); code >= firstPacked {
		t.Language = string([]byte{0x60 | byte(code>>10&31), 0x60 | byte(code>>5&31), 0x60 | byte(code&31)})
	}
}

// readEdits reads the box elst (8.6.6). An edit whose media_time is -1 is empty, and delays the track.
func (t *Track) readEdits(f *fields) {
	timeSize, _ := f.header()
	count := f.u32()

	for i := range min(count, maxEdits) {
		duration := int64(f.read(timeSize))
		mediaTime := int64(f.read(timeSize))
		f.u32() // media_rate

		if timeSize == 4 {
			mediaTime = int64(int32(mediaTime))
		}

		if mediaTime >= 0 {
			t.Start = mediaTime
			t.HasMoreEdits = i+1 < count

			return
		}

		t.Delay += duration
	}
}
