package repack

import (
	"bytes"
	"context"
	"io"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/sdp"
	"github.com/dvbh-playout/dvbh/internal/send/feed/source"
	"github.com/dvbh-playout/dvbh/internal/testkit/clip"
)

// strictSink checks what package source promises of every feed.
type strictSink struct {
	silence

	t     *testing.T
	media int
	at    time.Duration
}

func (s *strictSink) Describe(session *sdp.Session) {
	parsed, err := sdp.Parse(session.Marshal())
	if err != nil || len(parsed.Media) != len(session.Media) || len(parsed.Media) > source.MaxMedia {
		s.t.Fatalf("%v: %s", err, session.Marshal())
	}

	s.media = len(session.Media)
}

func (s *strictSink) Send(packet source.Packet) error {
	size := len(packet.Payload)

	if packet.Medium >= s.media || packet.At < s.at || size <= rtpHeaderSize || size > source.MaxPayload {
		s.t.Fatalf("medium %d of %d has %d bytes at %v, after %v", packet.Medium, s.media, size, packet.At, s.at)
	}

	s.at = packet.At

	return nil
}

func (s *strictSink) Warn(message string) {
	if !isPrintable(message) {
		s.t.Fatalf("the warning %q is not plain text", message)
	}
}

func FuzzFileAndStream(f *testing.F) {
	c := clip.New(clip.Options{Length: 130 * time.Millisecond, Width: 16, Height: 16, FrameSize: 12})
	f.Add(c.TS(clip.Layout{}))
	f.Add(c.MP4())

	f.Fuzz(func(t *testing.T, content []byte) {
		p := newPipeline(Options{}, false)
		p.attach(&strictSink{t: t})

		// The second reading is a repeat.
		for range 2 {
			file := io.NewSectionReader(bytes.NewReader(content), 0, int64(len(content)))

			err := new(File).readContent(context.Background(), file, p.timeline)
			if err != nil && !isPrintable(err.Error()) {
				t.Fatalf("the error %q is not plain text", err)
			}
		}

		if err := p.timeline.finish(); err != nil {
			t.Fatal(err)
		}

		live := &pieces{rest: content, size: 333}
		if NewStream(Options{}).Play(context.Background(), live, &strictSink{t: t}) == nil {
			t.Fatal("a live stream ends without an error")
		}
	})
}
