package clip

import (
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
)

// Encode has ffmpeg encode a moving picture with B-frames and a rising tone, and returns the path of the file. The name
// gives the container. The arguments come last, and so can change any codec or option. The test must have asked for
// ffmpeg with judge.Need.
func Encode(t testing.TB, name string, o Options, arguments ...string) string {
	t.Helper()

	o = o.withDefaults()
	inputs := []string{"-v", "error", "-nostdin"}

	var outputs []string

	add := func(source string) {
		outputs = append(outputs, "-map", strconv.Itoa(len(inputs)/4))
		inputs = append(inputs, "-f", "lavfi", "-i", fmt.Sprintf("%s:d=%g", source, o.Length.Seconds()))
	}

	if !o.NoVideo {
		add(fmt.Sprintf("testsrc2=s=%dx%d:r=%d", o.Width, o.Height, PictureRate))
		outputs = append(outputs, "-c:v", "libx264", "-preset", "veryfast", "-threads", "1", "-pix_fmt", "yuv420p",
			"-g", strconv.Itoa(o.KeyInterval), "-sc_threshold", "0")
	}

	for i, language := range o.Languages {
		add(fmt.Sprintf("aevalsrc=sin(2*PI*t*(%d+100*t))/2:s=%d", 300*(i+1), o.SampleRate))
		outputs = append(outputs, fmt.Sprintf("-metadata:s:a:%d", i), "language="+language)
	}

	if !o.NoSound {
		outputs = append(outputs, "-c:a", "aac", "-aac_coder", "fast", "-b:a", "32k")
	}

	path := filepath.Join(t.TempDir(), name)
	judge.Run(t, nil, "ffmpeg", slices.Concat(inputs, outputs, arguments, []string{path})...)

	return path
}

// PictureHashes returns a hash of each picture that ffmpeg decodes from a file, in the order in which they are shown.
func PictureHashes(t testing.TB, path string) []string {
	t.Helper()

	return hashes(t, path, "0:v:0")
}

// SoundHashes returns a hash of each frame that ffmpeg decodes from one of a file's sound streams, counted from 0. The
// frames that an edit list would cut off are among them.
func SoundHashes(t testing.TB, path string, stream int) []string {
	t.Helper()

	return hashes(t, path, "0:a:"+strconv.Itoa(stream))
}

func hashes(t testing.TB, path, stream string) []string {
	t.Helper()

	arguments := []string{"-v", "error", "-nostdin", "-threads", "1"}
	if extension := filepath.Ext(path); extension == ".mp4" || extension == ".mov" {
		arguments = append(arguments, "-ignore_editlist", "1")
	}

	arguments = append(arguments, "-i", path, "-map", stream, "-vsync", "passthrough", "-f", "framemd5", "-")

	var found []string

	// A line is "stream, dts, pts, duration, size, hash", which side data may follow.
	for line := range strings.Lines(string(judge.Run(t, nil, "ffmpeg", arguments...))) {
		if fields := strings.Split(line, ","); !strings.HasPrefix(line, "#") && len(fields) >= 6 {
			found = append(found, strings.TrimSpace(fields[5]))
		}
	}

	if len(found) == 0 {
		t.Fatalf("ffmpeg decodes nothing from the stream %s of %s", stream, path)
	}

	return found
}
