package encoder

import (
	"bytes"
	"cmp"
	"errors"
	"io"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/asticode/go-astits"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/mpeg4audio"
	"github.com/bluenviron/mediacommon/v2/pkg/formats/mpegts"
	"github.com/bluenviron/mediacommon/v2/pkg/formats/mpegts/codecs"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
)

// videoRate is the clock rate of a transport stream, and of H.264 in RTP.
const videoRate = 90000

// Clip is H.264 and AAC, taken apart.
type Clip struct {
	SPS []byte
	PPS []byte

	// Sound is nil for a clip without any.
	Sound *mpeg4audio.AudioSpecificConfig

	// Frames are in the order of their DTS.
	Frames []Frame
}

// Frame is a picture or a frame of sound. Its times count 90 kHz.
type Frame struct {
	IsSound bool
	PTS     int64
	DTS     int64

	// Units are the NAL units of a picture, or the one frame of sound.
	Units [][]byte
}

// ReadClip reads a transport stream with one picture and at most one sound.
func ReadClip(t testing.TB, path string) *Clip {
	t.Helper()

	reader := &mpegts.Reader{R: bytes.NewReader(judge.ReadFile(t, path))}
	if err := reader.Initialize(); err != nil {
		t.Fatal(err)
	}

	clip := new(Clip)

	for _, track := range reader.Tracks() {
		switch codec := track.Codec.(type) {
		case *codecs.H264:
			reader.OnDataH264(track, clip.addPicture)
		case *codecs.MPEG4Audio:
			clip.Sound = &codec.Config
			reader.OnDataMPEG4Audio(track, clip.addSound)
		}
	}

	for {
		err := reader.Read()
		if errors.Is(err, astits.ErrNoMorePackets) || errors.Is(err, io.EOF) {
			break
		}

		if err != nil {
			t.Fatal(err)
		}
	}

	clip.sort()

	return clip
}

func (c *Clip) addPicture(pts, dts int64, units [][]byte) error {
	for _, unit := range units {
		switch h264.NALUType(unit[0] & 0x1F) {
		case h264.NALUTypeSPS:
			c.SPS = unit
		case h264.NALUTypePPS:
			c.PPS = unit
		}
	}

	c.Frames = append(c.Frames, Frame{PTS: pts, DTS: dts, Units: units})

	return nil
}

func (c *Clip) addSound(pts int64, frames [][]byte) error {
	for i, frame := range frames {
		at := pts + int64(i)*mpeg4audio.SamplesPerAccessUnit*videoRate/int64(c.Sound.SampleRate)
		c.Frames = append(c.Frames, Frame{IsSound: true, PTS: at, DTS: at, Units: [][]byte{frame}})
	}

	return nil
}

func (c *Clip) sort() {
	slices.SortStableFunc(c.Frames, func(a, b Frame) int { return cmp.Compare(a.DTS, b.DTS) })
}

// NoiseClip returns a clip for which no encoder is needed. Its parameter sets and headers are real, but its slices and
// its sound are noise that follows from the seed, so it can be compared but not decoded. It has 25 pictures a second,
// and every tenth is a key frame that takes several packets.
func NoiseClip(length time.Duration, seed byte) *Clip {
	const pictureTicks = videoRate / 25
	const soundTicks = videoRate * mpeg4audio.SamplesPerAccessUnit / 48000

	clip := &Clip{
		SPS: judge.Hex("6742c00d d90141fb 01100000 03001000 00030320 f142a480"),
		PPS: judge.Hex("68cb83cb 20"),
		Sound: &mpeg4audio.AudioSpecificConfig{
			Type:          mpeg4audio.ObjectTypeAACLC,
			SampleRate:    48000,
			ChannelConfig: 2,
		},
	}

	random := rand.New(rand.NewPCG(uint64(seed), 0))
	end := videoRate + int64(length.Seconds()*videoRate)

	// No byte is 0, so the noise has no start code.
	noise := func(size int, header ...byte) []byte {
		for len(header) < size {
			header = append(header, byte(1+random.IntN(254)))
		}

		return header
	}

	for at := int64(videoRate); at < end; at += pictureTicks {
		units := [][]byte{noise(900, 0x41, 0x9A)}
		if len(clip.Frames)%10 == 0 {
			units = [][]byte{clip.SPS, clip.PPS, noise(5000, 0x65, 0x88)}
		}

		clip.Frames = append(clip.Frames, Frame{PTS: at, DTS: at, Units: units})
	}

	for at := int64(videoRate); at < end; at += soundTicks {
		clip.Frames = append(clip.Frames, Frame{IsSound: true, PTS: at, DTS: at, Units: [][]byte{noise(100, 0x21)}})
	}

	clip.sort()

	return clip
}

// TransportStream returns the clip as mediacommon writes it.
func (c *Clip) TransportStream(t testing.TB) []byte {
	t.Helper()

	picture := &mpegts.Track{Codec: &codecs.H264{}}
	sound := &mpegts.Track{}

	var stream bytes.Buffer

	writer := &mpegts.Writer{W: &stream, Tracks: []*mpegts.Track{picture}}

	if c.Sound != nil {
		sound.Codec = &codecs.MPEG4Audio{Config: *c.Sound}
		writer.Tracks = append(writer.Tracks, sound)
	}

	err := writer.Initialize()

	for _, frame := range c.Frames {
		if frame.IsSound {
			err = errors.Join(err, writer.WriteMPEG4Audio(sound, frame.PTS, frame.Units))
		} else {
			err = errors.Join(err, writer.WriteH264(picture, frame.PTS, frame.DTS, frame.Units))
		}
	}

	if err != nil {
		t.Fatal(err)
	}

	return stream.Bytes()
}
