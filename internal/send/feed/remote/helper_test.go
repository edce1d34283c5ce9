package remote

import (
	"bytes"
	"context"
	"errors"
	"net"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/bluenviron/gortsplib/v5/pkg/format/rtph264"
	"github.com/bluenviron/gortsplib/v5/pkg/format/rtpmpeg4audio"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"
	"github.com/pion/rtp"
	"go.uber.org/goleak"

	"github.com/dvbh-playout/dvbh/internal/format/sdp"
	"github.com/dvbh-playout/dvbh/internal/send/feed/source"
	"github.com/dvbh-playout/dvbh/internal/testkit/encoder"
)

const (
	// patience is for how long a test waits for what must come. Only a test that fails takes that long.
	patience = 30 * time.Second

	pictureMedium = 0
	soundMedium   = 1
)

var (
	// patient is for a source whose sender may be slow to start, and hasty for one that is meant to fall silent.
	patient = Options{Silence: patience}
	hasty   = Options{Silence: 200 * time.Millisecond}
)

func TestMain(m *testing.M) {
	// When gosrt closes a caller's socket, it does not wait for the goroutine that reads it. About once in 500 times,
	// that goroutine then waits for ever to report its end, and nothing outside gosrt can reach it.
	goleak.VerifyTestMain(m, goleak.IgnoreTopFunction("github.com/datarhei/gosrt.DialWithContext.func1"))
}

// recorder is a sink that keeps what it is given.
type recorder struct {
	mutex        sync.Mutex
	descriptions []*sdp.Session
	packets      []source.Packet
	warnings     []string
	lost         int

	// refusal is what Send returns.
	refusal error
}

func (r *recorder) Describe(session *sdp.Session) {
	r.mutex.Lock()
	defer r.mutex.Unlock()

	r.descriptions = append(r.descriptions, session)
}

func (r *recorder) Send(packet source.Packet) error {
	r.mutex.Lock()
	defer r.mutex.Unlock()

	if len(r.descriptions) == 0 || packet.Medium >= len(r.descriptions[len(r.descriptions)-1].Media) {
		panic("a packet has come for a medium that is not described")
	}

	packet.Payload = bytes.Clone(packet.Payload)
	r.packets = append(r.packets, packet)

	return r.refusal
}

func (*recorder) Lack(string) {}

func (r *recorder) Lose(packets int) {
	r.mutex.Lock()
	defer r.mutex.Unlock()

	r.lost += packets
}

func (r *recorder) Warn(message string) {
	r.mutex.Lock()
	defer r.mutex.Unlock()

	r.warnings = append(r.warnings, message)
}

func (r *recorder) lostSoFar() int {
	r.mutex.Lock()
	defer r.mutex.Unlock()

	return r.lost
}

func (r *recorder) warned() string {
	r.mutex.Lock()
	defer r.mutex.Unlock()

	return strings.Join(r.warnings, "\n")
}

// described returns the text of the latest description.
func (r *recorder) described() string {
	r.mutex.Lock()
	defer r.mutex.Unlock()

	if len(r.descriptions) == 0 {
		return ""
	}

	return string(r.descriptions[len(r.descriptions)-1].Marshal())
}

func (r *recorder) payloads(medium int, control bool) [][]byte {
	r.mutex.Lock()
	defer r.mutex.Unlock()

	var payloads [][]byte

	for _, packet := range r.packets {
		if packet.Medium == medium && packet.Control == control {
			payloads = append(payloads, packet.Payload)
		}
	}

	return payloads
}

func (r *recorder) rtp(t testing.TB, medium int) []*rtp.Packet {
	t.Helper()

	var packets []*rtp.Packet

	for _, payload := range r.payloads(medium, false) {
		packet := new(rtp.Packet)
		if err := packet.Unmarshal(payload); err != nil {
			t.Fatal(err)
		}

		packets = append(packets, packet)
	}

	return packets
}

// frames returns the slices or the frames of sound that gortsplib finds in the packets of a medium.
func (r *recorder) frames(t testing.TB, medium int) [][]byte {
	t.Helper()

	picture := &rtph264.Decoder{PacketizationMode: 1}
	sound := &rtpmpeg4audio.Decoder{SizeLength: 13, IndexLength: 3, IndexDeltaLength: 3}

	if err := errors.Join(picture.Init(), sound.Init()); err != nil {
		t.Fatal(err)
	}

	var frames [][]byte

	// A packet that cannot be decoded shows as a frame that is missing.
	for _, packet := range r.rtp(t, medium) {
		if medium == soundMedium {
			units, _ := sound.Decode(packet)
			frames = append(frames, units...)
		} else {
			units, _ := picture.Decode(packet)
			frames = append(frames, slicesOf(units)...)
		}
	}

	return frames
}

func slicesOf(units [][]byte) [][]byte {
	isOther := func(unit []byte) bool { return unitType(unit[0]) > h264.NALUTypeIDR }

	return slices.DeleteFunc(slices.Clone(units), isOther)
}

// framesOf returns what [recorder.frames] should for a clip.
func framesOf(clip *encoder.Clip, medium int) [][]byte {
	var frames [][]byte

	for _, frame := range clip.Frames {
		switch {
		case frame.IsSound && medium == soundMedium:
			frames = append(frames, frame.Units...)
		case !frame.IsSound && medium == pictureMedium:
			frames = append(frames, slicesOf(frame.Units)...)
		}
	}

	return frames
}

// countRuns returns how often some frames follow each other in others.
func countRuns(frames, run [][]byte) int {
	count := 0

	for at := 0; at+len(run) <= len(frames); at++ {
		if slices.EqualFunc(frames[at:at+len(run)], run, bytes.Equal) {
			count++
		}
	}

	return count
}

// playing is a call of Play that runs beside the test.
type playing struct {
	sink   *recorder
	cancel context.CancelFunc
	done   chan struct{}
	err    error
}

func open(t testing.TB, url string, o Options) source.Source {
	t.Helper()

	feed, err := Open(url, o)
	if err != nil {
		t.Fatal(err)
	}

	return feed
}

// play starts to play a source. At the end of the test, ending the context must end the playing.
func play(t testing.TB, feed source.Source, sink *recorder) *playing {
	ctx, cancel := context.WithCancel(context.Background())
	p := &playing{sink: sink, cancel: cancel, done: make(chan struct{})}

	go func() {
		p.err = feed.Play(ctx, sink)
		close(p.done)
	}()

	t.Cleanup(func() {
		cancel()

		if p.end(t) == nil {
			t.Error("a live source has ended without an error")
		}
	})

	return p
}

// playAgainAndAgain plays a source as a run does, which tries it again after each failure.
func playAgainAndAgain(t testing.TB, feed source.Source, sink *recorder) *playing {
	return play(t, retrying{feed: feed}, sink)
}

type retrying struct {
	feed source.Source
}

func (r retrying) Play(ctx context.Context, sink source.Sink) error {
	for ctx.Err() == nil {
		if err := r.feed.Play(ctx, sink); err != nil {
			sink.Warn(err.Error())
		}

		time.Sleep(pollInterval)
	}

	return ctx.Err()
}

// end waits for Play to return, and returns its error.
func (p *playing) end(t testing.TB) error {
	t.Helper()

	select {
	case <-p.done:
	case <-time.After(patience):
		t.Fatal("Play has not returned")
	}

	return p.err
}

// await waits until something holds, while the source goes on playing.
func (p *playing) await(t testing.TB, what string, holds func() bool) {
	t.Helper()

	deadline := time.After(patience)

	for !holds() {
		select {
		case <-p.done:
			if !holds() {
				t.Fatalf("Play has returned before %s: %v", what, p.err)
			}
		case <-deadline:
			t.Fatalf("waited in vain for %s; the warnings were:\n%s", what, p.sink.warned())
		case <-time.After(10 * time.Millisecond):
		}
	}
}

// awaitClip waits until the picture and the sound of a clip have come a number of times, but for some last frames.
func (p *playing) awaitClip(t testing.TB, clip *encoder.Clip, times, spared int) {
	t.Helper()

	for _, medium := range []int{pictureMedium, soundMedium} {
		want := framesOf(clip, medium)

		p.await(t, "the frames of medium "+strconv.Itoa(medium), func() bool {
			return countRuns(p.sink.frames(t, medium), want[:len(want)-spared]) >= times
		})
	}
}

func (p *playing) awaitWarning(t testing.TB, text string) {
	t.Helper()

	p.await(t, "the warning "+text, func() bool { return strings.Contains(p.sink.warned(), text) })
}

// awaitSocket waits until a UDP port of loopback is listened on. The empty datagrams that show it mean nothing.
func awaitSocket(t testing.TB, port int) {
	t.Helper()

	conn := dial(t, port)
	defer conn.Close()

	for deadline := time.Now().Add(patience); time.Now().Before(deadline); time.Sleep(5 * time.Millisecond) {
		// Loopback reports a closed port before the first write returns, and the second then fails.
		_, first := conn.Write(nil)
		time.Sleep(time.Millisecond)
		_, second := conn.Write(nil)

		if first == nil && second == nil {
			return
		}
	}

	t.Fatalf("nothing listens on port %d", port)
}

func loopback(port int) string { return net.JoinHostPort("127.0.0.1", strconv.Itoa(port)) }

func dial(t testing.TB, port int) net.Conn {
	t.Helper()

	conn, err := net.Dial("udp", loopback(port))
	if err != nil {
		t.Fatal(err)
	}

	t.Cleanup(func() { conn.Close() })

	return conn
}

func send(t testing.TB, conn net.Conn, payloads ...[]byte) {
	t.Helper()

	for _, payload := range payloads {
		if _, err := conn.Write(payload); err != nil {
			t.Fatal(err)
		}
	}
}

func wantError(t testing.TB, err error, parts ...string) {
	t.Helper()

	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("the error is %q, want one with %q", err, part)
		}
	}
}

// wantFree fails unless a source has let go of its UDP port.
func wantFree(t testing.TB, port int) {
	t.Helper()

	conn, err := net.ListenPacket("udp", loopback(port))
	if err != nil {
		t.Fatalf("the source has kept its socket: %v", err)
	}

	conn.Close()
}

// wantOneStream fails unless the packets of each medium have one SSRC, sequence numbers without a gap, time stamps that
// go on, and a size that fits on air.
func wantOneStream(t testing.TB, sink *recorder) {
	t.Helper()

	// A B-frame has an earlier time stamp than the picture before it.
	const maxStepBack = 90000 / 5
	const maxStep = int32(patience/time.Second) * 90000

	for _, medium := range []int{pictureMedium, soundMedium} {
		packets := sink.rtp(t, medium)

		for i, packet := range packets {
			if packet.MarshalSize() > source.MaxPayload {
				t.Fatalf("packet %d of medium %d has %d bytes", i, medium, packet.MarshalSize())
			}

			if i == 0 {
				continue
			}

			last := packets[i-1]
			step := int32(packet.Timestamp - last.Timestamp)

			follows := packet.SSRC == last.SSRC && packet.SequenceNumber == last.SequenceNumber+1
			if !follows || step < -maxStepBack || step > maxStep {
				t.Fatalf("in medium %d, %+v follows %+v", medium, packet.Header, last.Header)
			}
		}
	}
}
