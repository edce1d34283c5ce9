package main

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
)

// decodedMedia is what ffmpeg decodes from a file.
type decodedMedia struct {
	pictures []decodedFrame
	sound    []decodedFrame

	// unsentSound is how many frames at the end of a source's sound its sender may keep back.
	unsentSound int
}

// decodedFrame is a picture or a frame of sound, with the time at which it is presented.
type decodedFrame struct {
	at   time.Duration
	hash string
}

// decodeMedia has ffmpeg decode every frame of a file. The test fails if ffmpeg meets an error or finds no frame.
func decodeMedia(t *testing.T, path string) decodedMedia {
	t.Helper()

	args := []string{"-v", "error", "-xerror", "-copyts"}

	// An edit list hides the frame with which AAC begins. It is in the file all the same, and a decoder needs it.
	if strings.HasSuffix(path, ".mp4") {
		args = append(args, "-flags2", "+skip_manual")
	}

	args = append(args, "-i", path, "-map", "0", "-fps_mode", "passthrough", "-enc_time_base:v", "1:90000")
	printed := judge.Run(t, nil, "ffmpeg", append(args, "-f", "framemd5", "-")...)

	media := parseFrameHashes(t, string(printed))
	if len(media.pictures)+len(media.sound) == 0 {
		t.Fatalf("ffmpeg finds no frame in %s", path)
	}

	return media
}

// parseFrameHashes reads ffmpeg's format framemd5. Its header has lines such as "#tb 0: 1/90000" and
// "#media_type 0: video". Each frame then has a line of stream, DTS, PTS, duration, size and hash.
func parseFrameHashes(t *testing.T, text string) decodedMedia {
	t.Helper()

	var media decodedMedia

	ticksPerSecond := map[string]int64{}
	isVideo := map[string]bool{}

	for line := range strings.Lines(text) {
		fields := strings.Fields(strings.NewReplacer(",", " ", ":", " ").Replace(line))

		switch {
		case fields[0] == "#tb":
			ticksPerSecond[fields[1]] = parseInt(t, strings.TrimPrefix(fields[2], "1/"))

		case fields[0] == "#media_type":
			isVideo[fields[1]] = fields[2] == "video"

		case !strings.HasPrefix(line, "#"):
			stream := fields[0]
			seconds := parseFloat(t, fields[2]) / float64(ticksPerSecond[stream])
			frame := decodedFrame{at: time.Duration(seconds * float64(time.Second)), hash: fields[5]}

			if isVideo[stream] {
				media.pictures = append(media.pictures, frame)
			} else {
				media.sound = append(media.sound, frame)
			}
		}
	}

	return media
}

// wantSameMedia checks that a viewer gets every frame of a source, and that all are delayed by the same time.
func wantSameMedia(t *testing.T, got, source decodedMedia) {
	t.Helper()

	wantEqual(t, "pictures", len(got.pictures), len(source.pictures))
	wantBetween(t, "frames of sound", len(got.sound), len(source.sound)-source.unsentSound, len(source.sound))

	delays := slices.Concat(
		delaysOfSameFrames(t, "picture", got.pictures, source.pictures),
		delaysOfSameFrames(t, "frame of sound", got.sound, source.sound),
	)
	if len(delays) == 0 {
		t.Fatal("the viewer gets no frame of the source")
	}

	outOfStep := slices.Max(delays) - slices.Min(delays)
	wantAtMost(t, "the most that two frames are out of step", outOfStep, mostOutOfStep)

	t.Logf("%d pictures and %d of %d frames of sound, in step within %v",
		len(got.pictures), len(got.sound), len(source.sound), outOfStep)
}

// delaysOfSameFrames returns how much later each frame is presented than in the source. The test fails at the first
// frame that differs.
func delaysOfSameFrames(t *testing.T, what string, got, source []decodedFrame) []time.Duration {
	t.Helper()

	var delays []time.Duration

	for i := range min(len(got), len(source)) {
		if got[i].hash != source[i].hash {
			t.Errorf("%s %d is not that of the source", what, i)

			break
		}

		delays = append(delays, got[i].at-source[i].at)
	}

	return delays
}
