package repack

import (
	"bytes"
	"context"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/dvbh-playout/dvbh/internal/send/feed/source"
	"github.com/dvbh-playout/dvbh/internal/testkit/clip"
)

// pacedReader reads a stream in 100 pieces, and moves a clock on by a step before each.
type pacedReader struct {
	pieces

	now  *time.Time
	step time.Duration
}

func pace(stream []byte, now *time.Time, length time.Duration) io.Reader {
	return &pacedReader{pieces: pieces{rest: stream, size: len(stream)/100 + 1}, now: now, step: length / 100}
}

func (p *pacedReader) Read(b []byte) (int, error) {
	*p.now = p.now.Add(p.step)

	return p.pieces.Read(b)
}

func TestAStreamGoesOnAfterAnOutage(t *testing.T) {
	c := clip.New(clip.Options{})
	now := time.Unix(1_800_000_000, 0)
	stream := NewStream(Options{Date: func(time.Duration) time.Time { return now }})
	broken := errors.New("the connection is broken")
	r := new(recording)

	for range 2 {
		connection := io.MultiReader(pace(c.TS(clip.Layout{}), &now, 2*time.Second), iotest.ErrReader(broken))
		if err := stream.Play(context.Background(), connection, r); !errors.Is(err, broken) {
			t.Fatal(err)
		}

		now = now.Add(time.Minute)
	}

	r.wantClips(t, c, c)

	pictures := r.medium(t, 0)
	if later := pictures[50].shown - pictures[0].shown; (later - 62*time.Second).Abs() > 300*time.Millisecond {
		t.Errorf("the second connection is shown %v after the first, want 62 s", later)
	}

	first := r.descriptions[0].Marshal()
	second := r.descriptions[1].Marshal()

	if !bytes.Equal(first, second) {
		t.Errorf("the description changes from\n%s\nto\n%s", first, second)
	}
}

func TestHostsThatJoinAStreamAtDifferentFramesMakeTheSameBatchesOfSound(t *testing.T) {
	whole := clip.New(clip.Options{NoVideo: true, Length: 4 * time.Second}).TS(clip.Layout{})

	// The tables are at the start, and each frame of sound has a packet of its own.
	const packetSize = 188

	lastBatches := func(framesMissed int) (payloads []string) {
		joined := slices.Concat(whole[:2*packetSize], whole[(2+framesMissed)*packetSize:])

		for _, packet := range playStream(t, bytes.NewReader(joined), Options{}).packets {
			if !packet.Control {
				payloads = append(payloads, string(packet.Payload[rtpHeaderSize:]))
			}
		}

		return payloads[len(payloads)-15:]
	}

	for missed := 1; missed < 6; missed++ {
		if !slices.Equal(lastBatches(missed), lastBatches(0)) {
			t.Errorf("a host that has missed %d frames makes other batches", missed)
		}
	}
}

func TestLiveDatesFollowTheHostGently(t *testing.T) {
	start := time.Unix(1_800_000_000, 0)
	now := start
	d := dates{isLive: true, date: func(time.Duration) time.Time { return now }}
	before := d.of(0, 0)

	// For a day, the encoder's clock is 100 ppm slow, and its packets have 300 ms of jitter.
	for seconds := range time.Duration(86400) {
		now = start.Add((seconds+1)*(time.Second+100*time.Microsecond) + seconds%4*100*time.Millisecond)
		date := d.of(ticks(seconds+1)*second, 0)

		if (date.Sub(before)-time.Second).Abs() > time.Millisecond || now.Sub(date).Abs() > 1100*time.Millisecond {
			t.Fatalf("at %v the report says %v, after %v", now, date, before)
		}

		before = date
	}
}

// failingSink fails at its first packet.
type failingSink struct {
	discard
}

func (failingSink) Send(source.Packet) error { return errEnough }

func TestWhatEndsAStream(t *testing.T) {
	good := clip.New(clip.Options{}).TS(clip.Layout{})

	cancelled, cancel := context.WithCancel(context.Background())
	cancel()

	if err := NewStream(Options{}).Play(cancelled, bytes.NewReader(good), discard{}); err != context.Canceled {
		t.Errorf("the end of the context gives %v", err)
	}

	if err := NewStream(Options{}).Play(context.Background(), bytes.NewReader(good), failingSink{}); err != errEnough {
		t.Errorf("a failure of the sink gives %v", err)
	}

	cases := map[string][]byte{
		"the stream has ended":       good,
		"no transport packets in 4":  make([]byte, 5<<20),
		"it has no PAT":              bytes.Repeat(good[2*188:3*188], maxBacklog+1),
		"MPEG-2 video, but a feed":   startStream(clip.Stream{Type: 2, PID: 0x101}).Bytes,
		"no programme with video or": startStream(clip.Stream{Type: 0x0D, PID: 0x101}).Bytes,
	}

	for want, stream := range cases {
		err := NewStream(Options{}).Play(context.Background(), bytes.NewReader(stream), discard{})
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("the error is %v, want %q in it", err, want)
		}
	}
}

func TestOnlyTheReportsAllocate(t *testing.T) {
	allocations := func(length time.Duration) float64 {
		stream := clip.New(clip.Options{Length: length}).TS(clip.Layout{})

		return testing.AllocsPerRun(1, func() {
			err := NewStream(Options{}).Play(context.Background(), bytes.NewReader(stream), discard{})
			if err != ErrEnded {
				t.Fatal(err)
			}
		})
	}

	// A second has 160 transport packets, 72 units and two reports.
	if perSecond := (allocations(70*time.Second) - allocations(10*time.Second)) / 60; perSecond > 24 {
		t.Errorf("a second of the stream takes %.1f allocations", perSecond)
	}
}
