// Package encoder gives tests the live senders that a feed can name: ffmpeg for UDP, RTP and SRT, and an RTSP server
// made of gortsplib. They run on loopback, and end with the test at the latest.
package encoder

import (
	"bytes"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
)

// MakeClip has ffmpeg encode a test picture and a tone as H.264 and AAC, and returns the path of the transport stream.
// The clip has 25 pictures a second, B-frames, and a key frame every 10 pictures. The options override its settings.
// The test must have asked for ffmpeg with [judge.Need], as for all that follows in this file.
func MakeClip(t testing.TB, length time.Duration, options ...string) string {
	t.Helper()

	path := filepath.Join(t.TempDir(), "clip.ts")

	args := []string{
		"-v", "error",
		"-f", "lavfi", "-i", "testsrc2=size=320x240:rate=25",
		"-f", "lavfi", "-i", "sine=sample_rate=48000",
		"-t", strconv.FormatFloat(length.Seconds(), 'f', -1, 64),
		"-c:v", "libx264", "-preset", "veryfast", "-g", "10", "-bf", "2", "-b:v", "250k",
		"-c:a", "aac", "-b:a", "32k",
	}
	args = append(args, options...)

	judge.Run(t, nil, "ffmpeg", append(args, path)...)

	return path
}

// Process is an ffmpeg that runs beside the test.
type Process struct {
	cmd    *exec.Cmd
	stderr bytes.Buffer
	done   chan struct{}
	err    error
}

// Start starts ffmpeg.
func Start(t testing.TB, args ...string) *Process {
	t.Helper()

	p := &Process{done: make(chan struct{})}
	p.cmd = judge.Command(t, "ffmpeg", append([]string{"-nostdin", "-v", "error"}, args...)...)
	p.cmd.Stderr = &p.stderr

	if err := p.cmd.Start(); err != nil {
		t.Fatal(err)
	}

	go func() {
		p.err = p.cmd.Wait()
		close(p.done)
	}()

	t.Cleanup(p.Stop)

	return p
}

// SendStream has ffmpeg send a clip once, in real time, as a transport stream to a udp://, rtp:// or srt:// URL. The
// options are for its input, such as "-stream_loop", "-1".
func SendStream(t testing.TB, clip, url string, options ...string) *Process {
	t.Helper()

	format := "mpegts"
	if strings.HasPrefix(url, "rtp:") {
		format = "rtp_mpegts"
	}

	args := append([]string{"-re"}, options...)

	return Start(t, append(args, "-i", clip, "-map", "0", "-c", "copy", "-f", format, url)...)
}

// SendRTP has ffmpeg send a clip once, in real time, as RTP to 127.0.0.1, and write its SDP to a file. The picture
// goes to the port, and the sound to the port two after it. The clip must be MP4, since ffmpeg cannot describe the AAC
// of a transport stream. The options are for its input.
func SendRTP(t testing.TB, clip, sdpPath string, port int, options ...string) *Process {
	t.Helper()

	args := append([]string{"-y", "-re"}, options...)

	return Start(t, append(args, "-i", clip, "-sdp_file", sdpPath,
		"-map", "0:v", "-c", "copy", "-f", "rtp", "rtp://127.0.0.1:"+strconv.Itoa(port),
		"-map", "0:a", "-c", "copy", "-f", "rtp", "rtp://127.0.0.1:"+strconv.Itoa(port+2))...)
}

// AsMP4 returns the path of an MP4 file with the same media as a clip.
func AsMP4(t testing.TB, clip string) string {
	t.Helper()

	path := filepath.Join(t.TempDir(), "clip.mp4")
	judge.Run(t, nil, "ffmpeg", "-v", "error", "-i", clip, "-c", "copy", path)

	return path
}

// Wait waits for ffmpeg to end by itself, and fails the test if ffmpeg does.
func (p *Process) Wait(t testing.TB) {
	t.Helper()

	<-p.done

	if p.err != nil {
		t.Fatalf("%q: %v\n%s", p.cmd.Args, p.err, &p.stderr)
	}
}

// Stop ends ffmpeg as a crash would. It may be called more than once.
func (p *Process) Stop() {
	_ = p.cmd.Process.Kill() // It may have ended.
	<-p.done
}
