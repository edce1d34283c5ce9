package clip

import (
	"slices"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
)

func TestFFmpegDecodesAClipWithoutComplaint(t *testing.T) {
	judge.Need(t, "ffmpeg")

	c := New(Options{})

	for _, name := range []string{"clip.ts", "clip.mp4"} {
		path := c.Write(t, name)

		complaints, err := judge.Command(t, "ffmpeg", "-v", "warning", "-i", path, "-f", "null", "-").CombinedOutput()
		if err != nil || len(complaints) > 0 {
			t.Errorf("%s: %v: %s", name, err, complaints)
		}

		hashes := PictureHashes(t, path)
		slices.Sort(hashes)

		if different := len(slices.Compact(hashes)); different != 50 {
			t.Errorf("%s has %d different pictures, want 50", name, different)
		}

		if frames := len(SoundHashes(t, path, 0)); frames != 93 {
			t.Errorf("%s has %d frames of sound, want 93", name, frames)
		}
	}
}
