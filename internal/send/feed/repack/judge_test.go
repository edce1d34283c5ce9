package repack

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"maps"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/internal/testkit/clip"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
)

// depacketize has GStreamer unpack each medium by what the description says, and returns the paths of the raw streams.
func depacketize(t *testing.T, r *recording) []string {
	t.Helper()

	var paths []string

	pipeline := []string{"-q"}

	for index, medium := range r.descriptions[0].Media {
		// RFC 4571 puts the length before each packet.
		var framed []byte

		for _, packet := range r.packets {
			if packet.Medium == index && !packet.Control {
				framed = append(binary.BigEndian.AppendUint16(framed, uint16(len(packet.Payload))), packet.Payload...)
			}
		}

		payloadType, _ := strconv.Atoi(medium.Formats[0])
		encoding, _ := medium.Encoding(uint8(payloadType))

		caps := fmt.Sprintf("application/x-rtp-stream,media=%s,clock-rate=%d,encoding-name=%s",
			medium.Kind, encoding.ClockRate, strings.ToUpper(encoding.Name))

		for _, name := range slices.Sorted(maps.Keys(encoding.Parameters)) {
			caps += fmt.Sprintf(`,%s=(string)"%s"`, name, encoding.Parameters[name])
		}

		unpack := "rtph264depay ! video/x-h264,stream-format=byte-stream,alignment=au"
		name := "video.h264"
		if medium.Kind == "audio" {
			unpack = "rtpmp4gdepay ! aacparse ! audio/mpeg,stream-format=adts"
			name = "sound.aac"
		}

		paths = append(paths, filepath.Join(t.TempDir(), name))
		pipeline = slices.Concat(pipeline,
			[]string{"filesrc", "location=" + judge.WriteFile(t, "rtp", framed), "!", caps, "!", "rtpstreamdepay", "!"},
			strings.Fields(unpack),
			[]string{"!", "filesink", "location=" + paths[index]})
	}

	judge.Run(t, nil, "gst-launch-1.0", pipeline...)

	return paths
}

// remux has ffmpeg put a file's streams into another container.
func remux(t *testing.T, path, name string, arguments ...string) string {
	t.Helper()

	output := filepath.Join(t.TempDir(), name)
	input := []string{"-v", "error", "-i", path, "-map", "0", "-c", "copy"}
	judge.Run(t, nil, "ffmpeg", slices.Concat(input, arguments, []string{output})...)

	return output
}

// probeTimes returns when ffprobe says that the units of each stream are shown, in decoding order.
func probeTimes(t *testing.T, path string) map[int][]time.Duration {
	t.Helper()

	output := judge.Run(t, nil, "ffprobe", "-v", "error",
		"-show_entries", "packet=stream_index,pts_time", "-of", "csv", path)
	times := map[int][]time.Duration{}

	for line := range strings.Lines(string(output)) {
		var (
			stream  int
			seconds float64
		)

		if _, err := fmt.Sscanf(line, "packet,%d,%f", &stream, &seconds); err == nil {
			times[stream] = append(times[stream], time.Duration(seconds*float64(time.Second)))
		}
	}

	return times
}

// wantTimesOf checks that each unit is shown when ffprobe says, and is not sent after that.
func (r *recording) wantTimesOf(t *testing.T, path string) {
	t.Helper()

	times := probeTimes(t, path)
	origin := r.medium(t, 0)[0].shown - times[0][0]
	const ntpEpochOffset = 2_208_988_800 // the seconds from 1900 to 1970

	start := time.Duration(ntpEpochOffset+946_684_800) * time.Second

	for index := range r.descriptions[0].Media {
		units := r.medium(t, index)
		if len(units) != len(times[index]) {
			t.Fatalf("medium %d has %d units, and ffprobe finds %d", index, len(units), len(times[index]))
		}

		for i, unit := range units {
			if off := unit.shown - origin - times[index][i]; off.Abs() > time.Millisecond {
				t.Fatalf("unit %d of medium %d is %v from where ffprobe has it", i, index, off)
			}

			if lead := unit.shown - start - unit.sent; lead < -time.Millisecond || lead > 300*time.Millisecond {
				t.Fatalf("unit %d of medium %d is sent %v before it is shown", i, index, lead)
			}
		}
	}
}

// wantDecoded checks that ffmpeg decodes the same from the RTP as from the source.
func (r *recording) wantDecoded(t *testing.T, source string) {
	t.Helper()

	streams := depacketize(t, r)

	got := clip.PictureHashes(t, streams[0])
	want := clip.PictureHashes(t, source)

	if !slices.Equal(got, want) {
		t.Errorf("the %d pictures differ from the %d of the source", len(got), len(want))
	}

	for i, stream := range streams[1:] {
		got := clip.SoundHashes(t, stream, 0)
		want := clip.SoundHashes(t, source, i)

		if !slices.Equal(got, want) {
			t.Errorf("the %d frames of sound %d differ from the %d of the source", len(got), i, len(want))
		}
	}
}

// wantSameUnits checks that another recording has the same slices and frames.
func (r *recording) wantSameUnits(t *testing.T, other *recording) {
	t.Helper()

	for index := range other.descriptions[0].Media {
		var want [][]byte
		for _, unit := range other.medium(t, index) {
			want = append(want, unit.parts[len(unit.parts)-1])
		}

		wantUnits(t, "medium "+strconv.Itoa(index), r.medium(t, index), want)
	}
}

func TestFFmpegDecodesWhatWentIn(t *testing.T) {
	judge.Need(t, "ffmpeg", "ffprobe", "gst-launch-1.0")

	options := clip.Options{Width: 176, Height: 144, SampleRate: 44100, Languages: []string{"eng", "ger"}}
	source := clip.Encode(t, "source.mp4", options, "-x264-params", "slices=3:open-gop=1:b-adapt=0")

	original := playFile(t, source, Options{}, 0)
	original.wantNoFault(t)
	original.wantDecoded(t, source)
	original.wantTimesOf(t, source)

	if slices.IsSortedFunc(original.medium(t, 0), func(a, b received) int { return int(a.shown - b.shown) }) {
		t.Error("the clip has no B-frames")
	}

	// The same units in other containers need not be decoded again.
	containers := map[string][]string{
		"plain.ts":      nil,
		"bounded.ts":    {"-omit_video_pes_length", "0", "-muxrate", "1M"},
		"wrapping.ts":   {"-output_ts_offset", "95441.5"},
		"latm.ts":       {"-mpegts_flags", "latm"},
		"quicktime.mov": {"-movflags", "faststart"},
		"negative.mp4":  {"-movflags", "negative_cts_offsets"},
		"fragments.mp4": {"-movflags", "frag_keyframe+empty_moov+default_base_moof+delay_moov"},
		"mixed.mp4":     {"-movflags", "frag_keyframe+omit_tfhd_offset"},
	}

	for name, arguments := range containers {
		t.Run(name, func(t *testing.T) {
			t.Parallel()

			path := remux(t, source, name, arguments...)

			r := playFile(t, path, Options{}, 0)
			r.wantNoFault(t)
			r.wantSameUnits(t, original)

			// ffmpeg stretches the first frame of the sound in this one, in place of an edit list.
			if name != "mixed.mp4" {
				r.wantTimesOf(t, path)
			}

			if name == "latm.ts" {
				r.wantDecoded(t, source)
				playStream(t, bytes.NewReader(judge.ReadFile(t, path)), Options{}).wantSameUnits(t, original)
			}
		})
	}
}

func TestAnEmptyEditDelaysItsTrack(t *testing.T) {
	judge.Need(t, "ffmpeg", "ffprobe")

	path := clip.Encode(t, "late.mp4", clip.Options{}, "-af", "asetpts=PTS+0.7/TB")

	r := playFile(t, path, Options{}, 0)
	r.wantTimesOf(t, path)

	if delay := r.medium(t, 1)[0].shown - r.medium(t, 0)[0].shown; delay < 600*time.Millisecond {
		t.Errorf("the sound begins only %v after the video", delay)
	}
}

func TestTheAdvisedCommandMakesAFileThatPlays(t *testing.T) {
	judge.Need(t, "ffmpeg", "bash")

	foreign := clip.Encode(t, "old.ts", clip.Options{Length: time.Second}, "-c:v", "mpeg2video", "-c:a", "mp2")

	const name = "-it's $HOME: \"a\"\n.ts"

	t.Chdir(filepath.Dir(foreign))

	if err := os.Rename(foreign, name); err != nil {
		t.Fatal(err)
	}

	_, err := OpenFile(name, Options{})
	if err == nil {
		t.Fatal("MPEG-2 is accepted")
	}

	fault, command, _ := strings.Cut(err.Error(), "This would do: ")
	if !strings.Contains(fault, "the video is MPEG-2 video and the sound is MPEG audio") || !isPrintable(err.Error()) {
		t.Errorf("the error is %q", err)
	}

	judge.Run(t, nil, "bash", "-c", command)

	measured, err := Measure(strings.TrimSuffix(name, ".ts")+"-dvbh.mp4", Options{})
	if err != nil || len(measured.Media) != 2 {
		t.Errorf("the converted file has %+v: %v", measured.Media, err)
	}
}

func (r *recording) writeCapture(t *testing.T) string {
	t.Helper()

	var file bytes.Buffer

	w := pcapgo.NewWriter(&file)
	if err := w.WriteFileHeader(2000, layers.LinkTypeRaw); err != nil {
		t.Fatal(err)
	}

	for _, packet := range r.packets {
		port := uint16(firstPort + 2*packet.Medium)
		if packet.Control {
			port++
		}

		headers := inet.UDP{
			Source:      netip.AddrPortFrom(netip.MustParseAddr("192.0.2.1"), port),
			Destination: netip.AddrPortFrom(netip.MustParseAddr("239.1.1.1"), port),
			TTL:         16,
		}

		datagram := headers.Append(nil, packet.Payload)
		info := gopacket.CaptureInfo{
			Timestamp:     time.Unix(1, 0).Add(packet.At),
			CaptureLength: len(datagram),
			Length:        len(datagram),
		}

		if err := w.WritePacket(info, datagram); err != nil {
			t.Fatal(err)
		}
	}

	return judge.WriteFile(t, "feed.pcap", file.Bytes())
}

func TestTsharkReadsTheRTPAndTheRTCP(t *testing.T) {
	judge.Need(t, "tshark")

	date := func(at time.Duration) time.Time { return time.Date(2026, time.March, 4, 5, 6, 7, 0, time.UTC).Add(at) }
	r := playFile(t, clip.New(clip.Options{}).Write(t, "clip.ts"), Options{Date: date}, 0)

	fields := []string{"udp.dstport", "rtp.p_type", "h264.nal_unit_hdr", "rtcp.pt", "rtcp.length_check",
		"rtcp.timestamp.ntp", "rtcp.sdes.text", "_ws.malformed"}

	rows := judge.Tshark(t, r.writeCapture(t), "udp", fields,
		"-d", "udp.port==5000,rtp", "-d", "udp.port==5002,rtp",
		"-d", "udp.port==5001,rtcp", "-d", "udp.port==5003,rtcp",
		"-o", "h264.dynamic.payload.type:96")

	counts := map[string]int{}
	for _, row := range rows {
		counts[strings.Join(strings.Fields(strings.Join(row, " ")), " ")]++
	}

	name := newSender(Options{}, false, nil).name

	want := map[string]int{
		"5000 96 24,7,8": 2,
		"5000 96 28":     8,
		"5000 96 1":      48,
		"5002 97":        19,

		"5001 200,202 1 Mar 4, 2026 05:06:07.000000000 UTC " + name: 1,
		"5003 200,202 1 Mar 4, 2026 05:06:07.000000000 UTC " + name: 1,
		"5001 200,202 1 Mar 4, 2026 05:06:08.000000000 UTC " + name: 1,
		"5003 200,202 1 Mar 4, 2026 05:06:08.000000000 UTC " + name: 1,
	}

	if !maps.Equal(counts, want) {
		t.Errorf("tshark reads\n%v\nwant\n%v", counts, want)
	}
}
