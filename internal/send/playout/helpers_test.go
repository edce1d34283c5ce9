package playout

import (
	"bytes"
	"fmt"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/rs/zerolog"
	"go.uber.org/goleak"

	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

// No test may leave a goroutine behind, however its run has ended.
func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	// multiplex carries exactly 1000 packets a second.
	multiplex = "multiplex: {frequency: 602 MHz, bitrate: 1504 kbit/s}\n"

	// news is a service that takes 239.1.1.1 on newsPID. Its bursts start at 100 ms and every 200 ms.
	news = `services:
- name: News
  streams:
  - {pid: 0x101, destinations: 239.1.1.1, rate: 200 kbit/s, mpe_fec: off, time_slicing: {cycle: 200 ms}}
`
	newsPID ts.PID = 0x101

	// sport can follow news in a plan, and takes 239.1.1.2 on sportPID.
	sport = `- name: Sport
  streams:
  - {pid: 0x102, destinations: 239.1.1.2, rate: 200 kbit/s, mpe_fec: off, time_slicing: {cycle: 200 ms}}
`
	sportPID ts.PID = 0x102

	// timeout bounds each wait for an event. Only a failing test waits so long.
	timeout = 30 * time.Second
)

// expect reports a value that is not the one wanted.
func expect[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()

	if got != want {
		t.Errorf("%s: got %+v, want %+v", what, got, want)
	}
}

// expectError reports an error that is nil, or that does not say what is wanted.
func expectError(t *testing.T, err error, want string) {
	t.Helper()

	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got the error %v, want one with %q", err, want)
	}
}

// expectDatagrams reports datagrams that are not the ones wanted, in that order.
func expectDatagrams(t *testing.T, got, want [][]byte) {
	t.Helper()

	if !slices.EqualFunc(got, want, bytes.Equal) {
		t.Errorf("the %d datagrams on air are not the %d wanted, in their order", len(got), len(want))
	}
}

func must(t *testing.T, err error) {
	t.Helper()

	if err != nil {
		t.Fatal(err)
	}
}

// key returns a line of a plan that gives a key a list of paths or URLs.
func key(name string, values ...string) string {
	var quoted []string
	for _, value := range values {
		quoted = append(quoted, fmt.Sprintf("%q", value))
	}

	return name + ": [" + strings.Join(quoted, ", ") + "]\n"
}

// captureOf writes a capture, and returns its path.
func captureOf(t *testing.T, arrivals []sample.Arrival) string {
	return judge.WriteFile(t, "in.pcap", sample.Pcap(arrivals))
}

func datagramsOf(arrivals []sample.Arrival) (datagrams [][]byte) {
	for _, a := range arrivals {
		datagrams = append(datagrams, a.Data)
	}

	return datagrams
}

// play runs a plan to its end.
func play(t *testing.T, text string, options Options) Result {
	t.Helper()

	options.MaxGap = DefaultMaxGap

	r, err := Open(fixture.Plan(t, text), options)
	must(t, err)

	result, err := r.Play(nil)
	must(t, err)

	return result
}

// playToMemory runs a plan to its end, and returns its stream too.
func playToMemory(t *testing.T, text string, options Options) (Result, fixture.Stream) {
	t.Helper()

	var out bytes.Buffer
	options.Output = &out
	result := play(t, text, options)

	return result, streamOf(out.Bytes())
}

func streamOf(data []byte) (stream fixture.Stream) {
	for packet := range slices.Chunk(data, ts.PacketSize) {
		stream = append(stream, ts.Packet(packet))
	}

	return stream
}

// datagramsOn returns the datagrams of a stream without MPE-FEC, and leaves out the fillers.
func datagramsOn(stream fixture.Stream, pid ts.PID) (datagrams [][]byte) {
	const headerSize = 12
	const crcSize = 4

	for _, s := range stream.Sections(pid) {
		datagram := s.Section[headerSize : len(s.Section)-crcSize]
		if _, to, _ := inet.Payload(datagram); to.Port() != inet.DiscardPort {
			datagrams = append(datagrams, datagram)
		}
	}

	return datagrams
}

// payloadsOn returns the UDP payloads of a stream without MPE-FEC.
func payloadsOn(stream fixture.Stream, pid ts.PID) (payloads []string) {
	for _, datagram := range datagramsOn(stream, pid) {
		_, _, payload := inet.Payload(datagram)
		payloads = append(payloads, string(payload))
	}

	return payloads
}

// lastDeltaT returns the delta_t of the last section on a PID, which is 0 if the stream has told its
// terminals that it ends.
func lastDeltaT(stream fixture.Stream, pid ts.PID) int {
	sections := stream.Sections(pid)
	last := sections[len(sections)-1].Section

	return int(last[8])<<4 | int(last[9])>>4
}

// sharedBuffer is a writer that any goroutine may use.
type sharedBuffer struct {
	mutex sync.Mutex
	data  []byte
}

func (b *sharedBuffer) Write(data []byte) (int, error) {
	b.mutex.Lock()
	defer b.mutex.Unlock()

	b.data = append(b.data, data...)

	return len(data), nil
}

func (b *sharedBuffer) bytes() []byte {
	b.mutex.Lock()
	defer b.mutex.Unlock()

	return slices.Clone(b.data)
}

// count returns how often a text has been written.
func (b *sharedBuffer) count(text string) int { return bytes.Count(b.bytes(), []byte(text)) }

// listen opens a UDP socket on loopback, which is closed when the test ends.
func listen(t *testing.T) net.PacketConn {
	t.Helper()

	socket, err := net.ListenPacket("udp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { socket.Close() })

	return socket
}

// modulatorURL returns an output that makes a run live. Nothing reads what is sent there.
func modulatorURL(t *testing.T) string { return "udp://" + listen(t).LocalAddr().String() }

// encoder sends to a live input on loopback.
type encoder struct {
	t      *testing.T
	socket net.PacketConn
	input  net.Addr
}

// newEncoder has the kernel choose a free port for an input, because a plan must name the port.
func newEncoder(t *testing.T) *encoder {
	e := &encoder{t: t, socket: listen(t)}

	reserved := listen(t)
	e.input = reserved.LocalAddr()
	reserved.Close()

	return e
}

// url returns the input that hears the encoder, and readdresses its datagrams to a group.
func (e *encoder) url(group string) string {
	return fmt.Sprintf("udp://%v?to=%s:5000", e.input, group)
}

func (e *encoder) send(payloads ...string) {
	e.t.Helper()

	for _, payload := range payloads {
		_, err := e.socket.WriteTo([]byte(payload), e.input)
		must(e.t, err)
	}
}

// station is a live run that a test has started. It is stopped when the test ends.
type station struct {
	t   *testing.T
	run *Run
	log sharedBuffer

	// text is the plan that the next reload reads.
	text string

	askToStop func()
	ended     chan struct{}
	result    Result
	err       error
}

// startStation returns when a plan is on air.
func startStation(t *testing.T, text string, options Options) *station {
	t.Helper()

	stop := make(chan struct{})
	s := &station{t: t, ended: make(chan struct{}), askToStop: sync.OnceFunc(func() { close(stop) })}

	options.MaxGap = DefaultMaxGap
	options.Log = zerolog.New(&s.log)
	options.Load = func() (*plan.Plan, error) { return plan.Parse([]byte(s.text), "plan.yaml") }

	run, err := Open(fixture.Plan(t, text), options)
	must(t, err)
	s.run = run

	go func() {
		defer close(s.ended)

		s.result, s.err = run.Play(stop)
	}()
	t.Cleanup(func() { s.stop() })

	s.await("it is on air", func(*Status) bool { return true })

	return s
}

// await returns the first status that meets a condition.
func (s *station) await(what string, condition func(*Status) bool) *Status {
	s.t.Helper()

	deadline := time.Now().Add(timeout)
	for time.Now().Before(deadline) {
		if status := s.run.Status(); status != nil && condition(status) {
			return status
		}

		time.Sleep(5 * time.Millisecond)
	}

	s.t.Fatalf("timed out waiting until %s; the log:\n%s", what, s.log.bytes())

	return nil
}

// awaitSent waits until the stream on a PID has sent so many datagrams.
func (s *station) awaitSent(pid ts.PID, count int64) {
	s.t.Helper()

	s.await(fmt.Sprintf("PID %v has sent %d", pid, count), func(status *Status) bool {
		i := slices.Index(status.Plan.Streams, status.Plan.Stream(pid))

		return i >= 0 && status.Streams[i].Sent == count
	})
}

// reload returns the run's answer to a new plan.
func (s *station) reload(text string) error {
	s.t.Helper()
	s.text = text

	answer := make(chan error, 1)
	go func() { answer <- s.run.Reload() }()

	select {
	case err := <-answer:
		return err
	case <-time.After(timeout):
		s.t.Fatal("the reload gets no answer")

		return nil
	}
}

// stop ends the run, and returns its result.
func (s *station) stop() Result {
	s.t.Helper()
	s.askToStop()

	select {
	case <-s.ended:
	case <-time.After(timeout):
		s.t.Fatal("the run does not stop")
	}

	must(s.t, s.err)

	return s.result
}

// alarmOf returns the first alarm of a kind, or nil.
func alarmOf(status *Status, kind AlarmKind) *Alarm {
	for _, a := range status.Alarms {
		if a.Kind == kind {
			return &a
		}
	}

	return nil
}
