package repack

import (
	"bytes"
	"context"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/bluenviron/gortsplib/v5/pkg/format/rtph264"
	"github.com/bluenviron/gortsplib/v5/pkg/format/rtpmpeg4audio"
	"github.com/pion/rtcp"
	"github.com/pion/rtp"

	"github.com/dvbh-playout/dvbh/internal/format/sdp"
	"github.com/dvbh-playout/dvbh/internal/send/feed/source"
	"github.com/dvbh-playout/dvbh/internal/testkit/clip"
)

var errEnough = errors.New("the test has had enough")

// recording is a sink that keeps all that it gets.
type recording struct {
	descriptions []*sdp.Session
	packets      []recorded
	warnings     []string
	lacks        []string
	lost         int

	// until, if set, ends the playing at that time.
	until time.Duration
}

type recorded struct {
	source.Packet

	description *sdp.Session
}

func (r *recording) Describe(session *sdp.Session) { r.descriptions = append(r.descriptions, session) }
func (r *recording) Lose(packets int)              { r.lost += packets }
func (r *recording) Lack(kind string)              { r.lacks = slices.Compact(append(r.lacks, kind)) }
func (r *recording) Warn(message string)           { r.warnings = append(r.warnings, message) }

func (r *recording) Send(packet source.Packet) error {
	if r.until > 0 && packet.At >= r.until {
		return errEnough
	}

	packet.Payload = bytes.Clone(packet.Payload)
	r.packets = append(r.packets, recorded{Packet: packet, description: r.descriptions[len(r.descriptions)-1]})

	return nil
}

func (r *recording) wantWarning(t *testing.T, part string) {
	t.Helper()

	if !slices.ContainsFunc(r.warnings, func(warning string) bool { return strings.Contains(warning, part) }) {
		t.Errorf("no warning has %q: %q", part, r.warnings)
	}
}

func (r *recording) wantNoFault(t *testing.T) {
	t.Helper()

	if len(r.warnings) > 0 || r.lost > 0 {
		t.Errorf("%d packets are lost, and the warnings are %q", r.lost, r.warnings)
	}
}

// playFile plays a file to its end, or to a time if it repeats.
func playFile(t testing.TB, path string, o Options, until time.Duration) *recording {
	t.Helper()

	file, err := OpenFile(path, o)
	if err != nil {
		t.Fatal(err)
	}

	r := &recording{until: until}
	if err := file.Play(context.Background(), r); err != nil && err != errEnough {
		t.Fatal(err)
	}

	got := file.Description().Marshal()
	want := r.descriptions[0].Marshal()

	if !bytes.Equal(got, want) {
		t.Errorf("the description before playing is\n%s\nbut playing begins with\n%s", got, want)
	}

	return r
}

// playStream plays a live stream that arrives in no time.
func playStream(t testing.TB, stream io.Reader, o Options) *recording {
	t.Helper()

	o.Date = func(time.Duration) time.Time { return time.Unix(1_800_000_000, 0) }

	r := new(recording)
	if err := NewStream(o).Play(context.Background(), stream, r); !errors.Is(err, io.EOF) {
		t.Fatal(err)
	}

	return r
}

// received is a picture or a frame of sound, as gortsplib unpacks it.
type received struct {
	// parts are the NAL units, or the one frame.
	parts [][]byte
	stamp uint32

	// sent is when its packet was due, and shown is its date by the latest sender report, as the time since 1900.
	sent  time.Duration
	shown time.Duration
}

// receiver follows one medium as a handset does, and checks the rules of RFC 3550 on the way.
type receiver struct {
	t        testing.TB
	pictures rtph264.Decoder
	sound    rtpmpeg4audio.Decoder

	medium   *sdp.Medium
	encoding sdp.Encoding

	report   *rtcp.SenderReport
	sequence uint16
	packets  uint32
	octets   uint32
	sent     time.Duration
}

func newReceiver(t testing.TB) *receiver {
	r := &receiver{
		t:        t,
		pictures: rtph264.Decoder{PacketizationMode: 1},
		sound:    rtpmpeg4audio.Decoder{SizeLength: 13, IndexLength: 3, IndexDeltaLength: 3},
	}

	if err := errors.Join(r.pictures.Init(), r.sound.Init()); err != nil {
		t.Fatal(err)
	}

	return r
}

func (r *receiver) take(packet source.Packet, medium *sdp.Medium) []received {
	if packet.At < r.sent || len(packet.Payload) > source.MaxPayload {
		r.t.Fatalf("a packet of %d bytes is due at %v, after one at %v", len(packet.Payload), packet.At, r.sent)
	}

	r.sent = packet.At

	if packet.Control {
		r.takeReport(packet.Payload)

		return nil
	}

	var p rtp.Packet
	if err := p.Unmarshal(packet.Payload); err != nil {
		r.t.Fatal(err)
	}

	if r.report == nil || r.report.SSRC != p.SSRC {
		r.t.Fatalf("a packet of the SSRC %X follows the report %v", p.SSRC, r.report)
	}

	if r.packets > 0 && p.SequenceNumber != r.sequence+1 {
		r.t.Fatalf("the sequence number %d follows %d", p.SequenceNumber, r.sequence)
	}

	r.sequence = p.SequenceNumber
	r.packets++
	r.octets += uint32(len(p.Payload))

	if medium != r.medium {
		r.medium = medium
		r.encoding, _ = medium.Encoding(p.PayloadType)
	}

	if r.encoding.ClockRate == 0 {
		r.t.Fatalf("the description lacks the payload type %d", p.PayloadType)
	}

	return r.unpack(&p, r.encoding)
}

func (r *receiver) takeReport(payload []byte) {
	var compound rtcp.CompoundPacket
	if err := compound.Unmarshal(payload); err != nil {
		r.t.Fatal(err)
	}

	r.report = compound[0].(*rtcp.SenderReport)

	if r.report.PacketCount != r.packets || r.report.OctetCount != r.octets {
		r.t.Fatalf("after %d packets with %d bytes comes %v", r.packets, r.octets, r.report)
	}
}

func (r *receiver) unpack(p *rtp.Packet, encoding sdp.Encoding) []received {
	unit := func(stamp uint32, parts ...[]byte) received {
		date := time.Duration(r.report.NTPTime>>32)*time.Second + time.Duration(r.report.NTPTime&0xFFFFFFFF*1e9>>32)
		since := time.Duration(int32(stamp-r.report.RTPTime)) * time.Second / time.Duration(encoding.ClockRate)

		return received{parts: parts, stamp: stamp, sent: r.sent, shown: date + since}
	}

	if encoding.Name == "H264" {
		nals, err := r.pictures.Decode(p)
		if errors.Is(err, rtph264.ErrMorePacketsNeeded) {
			return nil
		}

		if err != nil {
			r.t.Fatal(err)
		}

		return []received{unit(p.Timestamp, nals...)}
	}

	frames, err := r.sound.Decode(p)
	if err != nil && !errors.Is(err, rtpmpeg4audio.ErrMorePacketsNeeded) {
		r.t.Fatal(err)
	}

	var units []received
	for i, frame := range frames {
		units = append(units, unit(p.Timestamp+uint32(i*clip.FrameLength), frame))
	}

	return units
}

// medium returns the units of one medium.
func (r *recording) medium(t testing.TB, index int) []received {
	t.Helper()

	receiver := newReceiver(t)

	var units []received

	for _, packet := range r.packets {
		if packet.Medium == index {
			units = append(units, receiver.take(packet.Packet, packet.description.Media[index])...)
		}
	}

	return units
}

// wantUnits compares the last part of each unit, which is the slice or the frame.
func wantUnits(t *testing.T, name string, got []received, want [][]byte) {
	t.Helper()

	if len(got) != len(want) {
		t.Fatalf("%s has %d units, want %d", name, len(got), len(want))
	}

	for i, unit := range got {
		if !bytes.Equal(unit.parts[len(unit.parts)-1], want[i]) {
			t.Fatalf("unit %d of %s differs", i, name)
		}
	}
}

// wantClips checks that the recording is the clips one after the other, each with its media in step.
func (r *recording) wantClips(t *testing.T, clips ...*clip.Clip) {
	t.Helper()

	starts := make([]time.Duration, len(clips))

	for index := range r.descriptions[0].Media {
		units := r.medium(t, index)

		var all [][]byte

		for _, c := range clips {
			want, _ := contentOf(c, index)
			all = append(all, want...)
		}

		wantUnits(t, r.descriptions[0].Media[index].Kind, units, all)

		var end time.Duration

		for i, c := range clips {
			want, timeOf := contentOf(c, index)

			if index == 0 {
				starts[i] = units[0].shown
			}

			if overlap := end - units[0].shown; overlap > time.Millisecond {
				t.Fatalf("in medium %d, clip %d begins %v before the end of the one before", index, i, overlap)
			}

			for number, unit := range units[:len(want)] {
				if off := unit.shown - starts[i] - timeOf(number); off.Abs() > 9*time.Millisecond {
					t.Fatalf("unit %d of medium %d in clip %d is out of step by %v", number, index, i, off)
				}
			}

			end = units[0].shown + timeOf(len(want))
			units = units[len(want):]
		}
	}
}

// contentOf returns the units of one of a clip's media, and the time of each.
func contentOf(c *clip.Clip, index int) (units [][]byte, timeOf func(number int) time.Duration) {
	if len(c.Pictures) > 0 {
		index--
	}

	if index < 0 {
		return c.Pictures, func(number int) time.Duration {
			return time.Duration(number) * time.Second / clip.PictureRate
		}
	}

	sound := c.Sounds[index]

	return sound.Frames, func(number int) time.Duration {
		return time.Duration(number) * clip.FrameLength * time.Second / time.Duration(sound.SampleRate)
	}
}
