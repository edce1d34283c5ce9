// Package clip makes short clips of H.264 and AAC for tests, and lets ffmpeg say what a clip shows.
//
// [New] needs no outside program. Its pictures are valid H.264 and all differ, and its sound is valid AAC and silent.
// [Encode] has ffmpeg make a clip as a real encoder would.
package clip

import (
	"cmp"
	"path/filepath"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
)

const (
	// PictureRate is the pictures in a second of every clip.
	PictureRate = 25

	// FrameLength is the samples in a frame of sound.
	FrameLength = 1024
)

// Options say what a clip has. The zero value is 2 s of video with a key frame each second, and one stream of sound.
// [New] makes that at about 160 kbit/s.
type Options struct {
	Length time.Duration

	NoVideo bool

	// Width and Height are multiples of 16.
	Width  int
	Height int

	// KeyInterval is the pictures from one key frame to the next.
	KeyInterval int

	NoSound bool

	// Languages has a code of ISO 639-2 for each stream of sound.
	Languages  []string
	SampleRate int

	// FrameSize is about the bytes of a sound frame, from 12 to 255. Only [New] heeds it.
	FrameSize int
}

func (o Options) withDefaults() Options {
	o.Length = cmp.Or(o.Length, 2*time.Second)
	o.Width = cmp.Or(o.Width, 64)
	o.Height = cmp.Or(o.Height, 48)
	o.KeyInterval = cmp.Or(o.KeyInterval, PictureRate)
	o.SampleRate = cmp.Or(o.SampleRate, 48000)
	o.FrameSize = cmp.Or(o.FrameSize, 100)

	switch {
	case o.NoSound:
		o.Languages = nil
	case len(o.Languages) == 0:
		o.Languages = []string{"eng"}
	}

	return o
}

// Clip is coded video and sound without a container.
type Clip struct {
	SPS []byte
	PPS []byte

	// Pictures has one NAL unit for each picture. They are shown in this order.
	Pictures [][]byte

	Sounds []Sound
}

// Sound is one stream of mono AAC-LC.
type Sound struct {
	Language   string
	SampleRate int
	Frames     [][]byte
}

// New makes a clip without any outside program.
func New(o Options) *Clip {
	o = o.withDefaults()
	c := new(Clip)

	if !o.NoVideo {
		c.SPS = sequenceParameterSet(o.Width, o.Height)
		c.PPS = pictureParameterSet()

		for number := range int(o.Length * PictureRate / time.Second) {
			c.Pictures = append(c.Pictures, picture(number, o))
		}
	}

	for stream, language := range o.Languages {
		sound := Sound{Language: language, SampleRate: o.SampleRate}

		for number := range int(o.Length.Seconds() * float64(o.SampleRate) / FrameLength) {
			sound.Frames = append(sound.Frames, silentFrame(stream, number, o.FrameSize))
		}

		c.Sounds = append(c.Sounds, sound)
	}

	return c
}

// Write writes the clip to a temporary file and returns its path. A name that ends in .mp4 gives an MP4 file, and any
// other a transport stream.
func (c *Clip) Write(t testing.TB, name string) string {
	t.Helper()

	if filepath.Ext(name) == ".mp4" {
		return judge.WriteFile(t, name, c.MP4())
	}

	return judge.WriteFile(t, name, c.TS(Layout{}))
}
