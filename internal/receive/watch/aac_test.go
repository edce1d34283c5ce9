package watch

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestFramesOfRFC3640(t *testing.T) {
	tests := map[string]struct {
		payloads  [][]byte
		want      string
		discarded int64
	}{
		"two frames": {payloads: [][]byte{{0, 32, 0, 0x10, 0, 0x08, 1, 2, 3}}, want: "[[0102] [03]]"},
		"fragments that state the whole size": {
			payloads: [][]byte{{0, 16, 0, 0x18, 1, 2}, {0, 16, 0, 0x18, 3}},
			want:     "[[010203]]",
		},
		"fragments that state their own size": {
			payloads: [][]byte{{0, 16, 0, 0x10, 1, 2}, {0, 16, 0, 0x08, 3}},
			want:     "[[010203]]",
		},
		"a frame that is cut short":  {payloads: [][]byte{{0, 32, 0, 0x08, 0, 0x10, 1, 2}}, want: "[[01]]", discarded: 1},
		"interleaved frames":         {payloads: [][]byte{{0, 32, 0, 0x08, 0, 0x0A, 1, 2}}, want: "[]", discarded: 1},
		"headers beyond the payload": {payloads: [][]byte{{1, 0, 0, 0x08}}, want: "[]", discarded: 1},
	}

	for name, test := range tests {
		t.Run(name, func(t *testing.T) {
			s := audioSender()
			s.send(0, 0, test.payloads...)

			var log unitLog
			player := play(t, &log, audioSDP, s.sent)

			var frames [][][]byte
			for _, u := range log.all {
				frames = append(frames, u.parts)
			}

			wantEqual(t, "frames", fmt.Sprintf("%x", frames), test.want)
			wantEqual(t, "discarded", player.Tracks[0].Discarded, test.discarded)
		})
	}
}

func TestAFrameThatLacksAFragmentIsNotPassedOn(t *testing.T) {
	for lost := 1; lost <= 3; lost++ {
		s := audioSender()
		s.send(0, 0, aacPayload([]byte("a")))
		s.send(0, 1024, []byte{0, 16, 0, 0x18, 1}, []byte{0, 16, 0, 0x18, 2}, []byte{0, 16, 0, 0x18, 'b'})
		s.send(0, 2048, aacPayload([]byte("c")))

		var log unitLog
		play(t, &log, audioSDP, slices.Delete(s.sent, lost, lost+1))

		wantEqual(t, fmt.Sprint("frames without fragment ", lost), tagsOf(log.all), "ac")
	}
}

// The config 2B118800 is HE-AAC at 48 kHz over a core of AAC-LC at 24 kHz in stereo (ISO/IEC 14496-3, 1.6.2.1).
func TestHEAACHasItsCoreInADTSAndFramesOfTwiceTheLength(t *testing.T) {
	s := audioSender()
	s.send(0, 0, aacPayload([]byte{1}, []byte{2}))

	var log unitLog
	player := play(t, &log, strings.Replace(audioSDP, "1190", "2B118800", 1), s.sent)

	frame := elementaryStream(&player.Tracks[0].format, log.all[0].parts)

	wantEqual(t, "ADTS", fmt.Sprintf("%x", frame), "fff15880011ffc01")
	wantEqual(t, "the length of a frame", log.all[1].pts-log.all[0].pts, 2048*clockRate/48000)
}

func TestTheFramesOfANewSourceWaitForTheirConfig(t *testing.T) {
	s := audioSender()
	s.send(0, 0, aacPayload([]byte{1}))
	s.source++
	s.send(time.Second, 500, aacPayload([]byte{2}, []byte{3}))

	var log unitLog
	player := newPlayer(&log)
	player.describe(sessionOf(t, audioSDP))
	feed(player, s.sent)
	player.advance(3 * time.Second)
	player.describe(sessionOf(t, strings.NewReplacer("1190", "1290", "48000", "32000").Replace(audioSDP)))
	player.advance(3 * time.Second)

	wantEqual(t, "frames", tagsOf(log.all), "\x01\x02\x03")
	wantEqual(t, "the length of a new frame", log.all[2].pts-log.all[1].pts, 1024*clockRate/32000)
}
