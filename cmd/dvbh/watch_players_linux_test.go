package main

import (
	"cmp"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/netns"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

// clipPictures is the number of pictures in the clip of clipOnAir.
const clipPictures = 75

// clipOnAir makes a clip of H.264 with B-pictures and of AAC, and a multiplex that carries ffmpeg's RTP of it. The
// parameter sets are in the SDP alone.
func clipOnAir(t *testing.T) (clip, stream string) {
	const length = 3 * time.Second

	clip = filepath.Join(t.TempDir(), "clip.mp4")
	judge.Run(t, nil, "ffmpeg", "-v", "error", "-f", "lavfi", "-i", "testsrc2=size=176x144:rate=25:duration=3",
		"-f", "lavfi", "-i", "sine=sample_rate=48000:duration=3", "-c:v", "libx264", "-preset", "veryfast", "-g", "15",
		"-b:v", "200k", "-c:a", "aac", "-b:a", "32k", clip)

	video, arrivals := ffmpegRTP(t, clip, "0:v", 5000, length)
	audio, sound := ffmpegRTP(t, clip, "0:a", 5002, length)

	arrivals = append(arrivals, sound...)
	slices.SortStableFunc(arrivals, func(a, b sample.Arrival) int { return cmp.Compare(a.At, b.At) })

	description := "v=0\no=- 0 0 IN IP4 192.0.2.7\ns=Clip\nc=IN IP4 239.1.1.1/16\nt=0 0\n" +
		video + audio + "a=lang:fi\n"
	sdpFile := judge.WriteFile(t, "clip.sdp", []byte(description))

	return clip, onAirWithGuide(t, writeCapture(t, arrivals), "Clip", fmt.Sprintf("sdp: %q", sdpFile))
}

func TestPlayersShowWhatWatchWrites(t *testing.T) {
	judge.Need(t, "ffmpeg", "ffprobe")

	clip, stream := clipOnAir(t)
	pictures := frameHashes(t, "0:v", "-i", clip)
	wantEqual(t, "pictures in the clip", len(pictures), clipPictures)

	watched := filepath.Join(t.TempDir(), "watched.ts")
	report := watchAsJSON(t, exitGood, stream, "--output", watched)

	wantPayloads(t, "pictures", frameHashes(t, "0:v", "-i", watched), pictures)
	wantCleanStream(t, watched)

	// ffmpeg's sender keeps its last sound frame back.
	sound := frameHashes(t, "0:a", "-ignore_editlist", "1", "-i", clip)
	wantAtLeast(t, "sound frames", report.Media[1].Frames, len(sound)-1)
	wantPayloads(t, "sound frames", frameHashes(t, "0:a", "-i", watched), sound[:report.Media[1].Frames])

	streams := judge.Run(t, nil, "ffprobe", "-v", "error", "-of", "csv", "-show_entries",
		"stream=codec_name:stream_tags=language:program_tags=service_name", watched)
	wantText(t, string(streams), "Clip", "h264", "aac,fin")

	wantEqual(t, "the pictures' times", pictureTimes(t, watched), pictureTimes(t, clip))

	t.Run("from the middle and through losses", func(t *testing.T) {
		packets := judge.ReadFile(t, stream)
		late := judge.WriteFile(t, "late.ts", packets[len(packets)/3:])

		watchAsJSON(t, exitGood, late, "--output", watched+".late")
		shown := frameHashes(t, "0:v", "-i", watched+".late")
		wantBetween(t, "pictures from the middle", len(shown), 15, clipPictures-15)
		wantPayloads(t, "pictures from the middle", shown, pictures[clipPictures-len(shown):])

		lossy := watchAsJSON(t, exitFaults, stream, "--output", watched+".lossy",
			"--loss", "30%", "--burst-length", "40")
		shown = frameHashes(t, "0:v", "-i", watched+".lossy")
		wantEqual(t, "pictures through losses", len(shown), lossy.Media[0].Frames)

		if slices.ContainsFunc(shown, func(hash string) bool { return !slices.Contains(pictures, hash) }) {
			t.Error("a damaged picture is shown")
		}
	})

	t.Run("tshark", func(t *testing.T) {
		judge.Need(t, "tshark")

		wantNoTsharkFaults(t, watched)
		wantEqual(t, "PES packets of video", tsharkCount(t, watched, "mpeg-pes.stream == 0xe0"), clipPictures)
	})

	t.Run("mpv", func(t *testing.T) {
		judge.Need(t, "mpv")

		folder := t.TempDir()
		judge.Run(t, judge.ReadFile(t, watched), "mpv", "--no-config", "--really-quiet", "--untimed", "--no-audio",
			"--vo=image", "--vo-image-outdir="+folder, "-")

		wantEqual(t, "pictures that mpv has shown", len(glob(t, filepath.Join(folder, "*"))), clipPictures)
	})
}

// pictureTimes returns the presentation and decoding time of each picture, in frames from the first presentation.
func pictureTimes(t *testing.T, file string) string {
	const frameRate = 25

	printed := judge.Run(t, nil, "ffprobe", "-v", "error", "-select_streams", "v", "-of", "default=nw=1:nk=1",
		"-show_entries", "packet=pts_time,dts_time", file)
	fields := strings.Fields(string(printed))

	var times []string
	for _, field := range fields {
		times = append(times, fmt.Sprintf("%.2f", frameRate*(parseFloat(t, field)-parseFloat(t, fields[0]))))
	}

	return strings.Join(times, " ")
}

func TestFFmpegPlaysWhatWatchForwards(t *testing.T) {
	judge.Need(t, "ffmpeg")

	if !netns.Enter(t) {
		return
	}

	clip, stream := clipOnAir(t)
	sdpFile := filepath.Join(t.TempDir(), "player.sdp")
	args := []string{"watch", stream, "--service", "Clip", "--to", "udp://127.0.0.1:6000", "--sdp", sdpFile}

	// The player listens before the run that counts, so that the test does not rest on how quickly it starts.
	first := startDvbh(t, args...)
	waitUntil(t, "the SDP is written", func() bool {
		info, err := os.Stat(sdpFile)

		return err == nil && info.Size() > 0
	})
	first.kill()

	player := startProcess(t, judge.Command(t, "ffmpeg", "-v", "error", "-protocol_whitelist", "file,udp,rtp",
		"-i", sdpFile, "-map", "0:v", "-fps_mode", "passthrough", "-f", "framemd5", "-"))
	waitForUDPPort(t, 6003)

	wantText(t, mustExit(t, exitGood, args...).stdout, "datagrams to udp://127.0.0.1:6000")

	played := player.wait().mustHaveStatus(t, 0)
	wantPayloads(t, "pictures", hashesIn(played.stdout), frameHashes(t, "0:v", "-i", clip))
}

// ffmpegRTP has ffmpeg send one stream of a clip in RTP. It returns the SDP's medium, and the datagrams with their
// RTCP as they would go to a port of 239.1.1.1 in the clip's length.
func ffmpegRTP(t *testing.T, clip, stream string, port uint16, length time.Duration) (string, []sample.Arrival) {
	sink := newUDPSink(t)
	address := fmt.Sprintf("%s?rtcpport=%d", sink.url("rtp"), sink.port())

	description := judge.Run(t, nil, "ffmpeg", "-v", "error", "-readrate", "20", "-i", clip,
		"-map", stream, "-c", "copy", "-max_delay", "0", "-f", "rtp", address)

	_, medium, _ := strings.Cut(string(description), "\nm=")
	medium = "m=" + strings.Replace(medium, fmt.Sprint(sink.port()), fmt.Sprint(port), 1)

	var arrivals []sample.Arrival

	payloads := sink.finish(t)
	for i, payload := range payloads {
		udp := inet.UDP{Source: netip.MustParseAddrPort("192.0.2.7:4000"), TTL: 16}
		udp.Destination = netip.AddrPortFrom(netip.MustParseAddr("239.1.1.1"), port)

		if isSenderReport := payload[1] == 200; isSenderReport {
			udp.Destination = netip.AddrPortFrom(udp.Destination.Addr(), port+1)
		}

		at := length * time.Duration(i) / time.Duration(len(payloads))
		arrivals = append(arrivals, sample.Arrival{At: at, Data: udp.Append(nil, payload)})
	}

	return medium, arrivals
}

// frameHashes returns the hash of each frame that ffmpeg decodes from one stream of an input.
func frameHashes(t *testing.T, stream string, input ...string) []string {
	args := append([]string{"-v", "error", "-xerror"}, input...)
	args = append(args, "-map", stream, "-fps_mode", "passthrough", "-f", "framemd5", "-")

	return hashesIn(string(judge.Run(t, nil, "ffmpeg", args...)))
}

func hashesIn(framemd5 string) []string {
	var hashes []string

	for line := range strings.Lines(framemd5) {
		if fields := strings.Split(line, ","); !strings.HasPrefix(line, "#") && len(fields) > 5 {
			hashes = append(hashes, strings.TrimSpace(fields[5]))
		}
	}

	return hashes
}
