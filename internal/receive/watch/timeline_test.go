package watch

import (
	"bytes"
	"io"
	"slices"
	"testing"
	"time"
)

// encoder sends sound and pictures whose true times are known. It sends a frame of each at every step.
type encoder struct {
	video, audio *sender

	// videoStamp and audioStamp are the time stamps at the true time 0. The audio's clock runs fast by drift.
	videoStamp, audioStamp uint32
	drift                  float64

	// wall is what the sender's clock shows at the true time 0.
	wall time.Duration
}

const encoderStep = 200 * time.Millisecond

func newEncoder() *encoder {
	// Both time stamps wrap within the first seconds.
	return &encoder{video: videoSender(), audio: audioSender(), videoStamp: 1<<32 - 200_000, audioStamp: 1<<32 - 30_000}
}

// run sends the frames between two true times. The sound is sent 600 ms late, and each medium has a report every 5 s.
func (e *encoder) run(from, to time.Duration) {
	const audioDelay = 600 * time.Millisecond

	for at := from; at < to; at += encoderStep {
		video := e.videoStamp + uint32(int64(at.Seconds()*90000+0.5))
		audio := e.audioStamp + uint32(int64(at.Seconds()*48000*(1+e.drift)+0.5))

		switch (at - from) % (5 * time.Second) {
		case time.Second:
			e.video.report(at, e.wall+at, video)
		case 3 * time.Second:
			e.audio.report(at+audioDelay, e.wall+at, audio)
		}

		e.video.send(at, video, idr(1))
		e.audio.send(at+audioDelay, audio, aacPayload([]byte{0x21}))
	}
}

func TestSoundAndPictureStayInStep(t *testing.T) {
	const half = 20 * time.Second

	tests := map[string]struct {
		change   func(*encoder)
		restarts int64
	}{
		"nothing changes":                {change: func(*encoder) {}},
		"the sender's clock is set on":   {change: func(e *encoder) { e.wall += 2 * time.Second }},
		"the sender's clock is set back": {change: func(e *encoder) { e.wall -= time.Hour }},
		"the time stamps jump ahead": {
			change: func(e *encoder) {
				e.videoStamp += 1 << 30
				e.audioStamp += 1 << 28
			},
			restarts: 1,
		},
		"the time stamps jump back": {
			change: func(e *encoder) {
				e.videoStamp -= 15 * 90000
				e.audioStamp -= 15 * 48000
			},
			restarts: 1,
		},
		"the encoder starts again": {
			change: func(e *encoder) {
				e.video.source = 11
				e.audio.source = 12
				e.videoStamp = 5
				e.audioStamp = 77
			},
			restarts: 1,
		},
		"another encoder with another clock takes over": {
			change: func(e *encoder) {
				e.video.source = 11
				e.audio.source = 12
				e.wall -= 24 * time.Hour
			},
			restarts: 1,
		},
	}

	for name, test := range tests {
		t.Run(name, func(t *testing.T) {
			e := newEncoder()
			e.run(0, half)
			test.change(e)
			e.run(half, 2*half)

			var log unitLog
			player := play(t, &log, videoSDP+audioSDP, inBursts(merged(e.video, e.audio), 2*time.Second))

			wantInStep(t, &log, int(2*half/encoderStep))

			for _, track := range player.Tracks {
				wantEqual(t, "restarts", track.Restarts, test.restarts)
			}

			length := (log.all[len(log.all)-1].pts - log.all[0].pts).duration()
			if (length - 2*half).Abs() > time.Second {
				t.Errorf("40 s of the service last %v", length)
			}
		})
	}
}

// In an hour, a clock that is 100 ppm off gains or loses 360 ms.
func TestADriftingClockIsKeptInStep(t *testing.T) {
	for _, drift := range []float64{100e-6, -100e-6} {
		e := newEncoder()
		e.drift = drift
		e.run(0, time.Hour)

		var log unitLog
		play(t, &log, videoSDP+audioSDP, merged(e.video, e.audio))

		wantInStep(t, &log, int(time.Hour/encoderStep))
	}
}

// wantInStep checks that both tracks have all frames, that those of one true time are at most 20 ms apart, and that
// all are written in the order of their decoding.
func wantInStep(t *testing.T, log *unitLog, frames int) {
	t.Helper()

	video := log.tracks[0]
	audio := log.tracks[1]

	if len(video) != frames || len(audio) != frames {
		t.Fatalf("got %d pictures and %d sound frames, want %d of each", len(video), len(audio), frames)
	}

	for i := range video {
		if skew := (audio[i].pts - video[i].pts).duration(); skew.Abs() > 20*time.Millisecond {
			t.Fatalf("sound frame %d is %v after its picture", i, skew)
		}
	}

	if !slices.IsSortedFunc(log.all, func(a, b *unit) int { return int(a.dts - b.dts) }) {
		t.Error("the units are not in the order of their decoding")
	}
}

func TestASilentMediumHoldsUpTheOtherOnlyForAWhile(t *testing.T) {
	e := newEncoder()
	e.run(0, 30*time.Second)

	var log unitLog
	player := newPlayer(&log)
	player.describe(sessionOf(t, videoSDP+audioSDP))
	deliver(player, e.video.sent)

	wantEqual(t, "pictures before the end", len(log.all), int(30*time.Second/encoderStep))
}

func TestWhatWaitsIsBounded(t *testing.T) {
	player := newPlayer(NewStreamWriter(io.Discard))
	player.describe(sessionOf(t, videoSDP+audioSDP))

	large := append(idr(0), bytes.Repeat([]byte{1}, 60_000)...)
	s := videoSender()

	for i := range 2 * maxHeld / len(large) {
		s.sent = nil
		s.send(0, uint32(i), large)
		deliver(player, s.sent)

		if player.held > maxHeld {
			t.Fatalf("%d bytes wait", player.held)
		}
	}
}

func TestDecodingTimesOfBPictures(t *testing.T) {
	// This is x264's pyramid of three B-pictures, and its own decoding times.
	shown := []ticks{0, 4, 2, 1, 3, 8, 6, 5, 7}

	var decoded []ticks

	order := decodingOrder{emit: func(u *unit) { decoded = append(decoded, u.dts/3600) }}
	for _, at := range shown {
		order.take(&unit{pts: at * 3600, reordering: 2})
	}

	if want := []ticks{-2, -1, 0, 1, 2, 3, 4, 5, 6}; !slices.Equal(decoded, want) {
		t.Errorf("got %v, want %v", decoded, want)
	}
}
