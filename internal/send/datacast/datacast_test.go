package datacast_test

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/rs/zerolog"
	"go.uber.org/goleak"

	"github.com/dvbh-playout/dvbh/internal/format/pes"
	"github.com/dvbh-playout/dvbh/internal/send/datacast"
	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// ticksPerPacket is a millisecond at 27 MHz.
const ticksPerPacket = 27_000

func must(t *testing.T, err error) {
	t.Helper()

	if err != nil {
		t.Fatal(err)
	}
}

// planOf returns a plan with one stream, whose keys are formatted as by fmt.Sprintf. Its multiplex
// sends one packet each millisecond, so a packet's number is its time.
func planOf(t *testing.T, format string, args ...any) *plan.Plan {
	t.Helper()

	const text = "multiplex: {bitrate: 1504 kbit/s}\nservices: [{streams: [{pid: 0x101, %s}]}]"

	return fixture.Plan(t, fmt.Sprintf(text, fmt.Sprintf(format, args...)))
}

// directoryWith returns a new directory with some contents by their names.
func directoryWith(t *testing.T, files map[string]string) string {
	t.Helper()

	directory := t.TempDir()
	for name, content := range files {
		must(t, os.WriteFile(filepath.Join(directory, name), []byte(content), 0o666))
	}

	return directory
}

// player stands in for the multiplexer, and takes each packet as soon as the sender has it ready.
type player struct {
	t      *testing.T
	sender *datacast.Sender
	now    int64
}

// sent is a transport packet and the time at which it left.
type sent struct {
	at     int64
	packet ts.Packet
}

// open opens the stream of a plan. Its sender waits for its reader, as in an offline run.
func open(t *testing.T, p *plan.Plan) *player {
	t.Helper()

	sender, err := datacast.Open(p, p.Data[0], zerolog.Nop(), nil)
	must(t, err)

	return &player{t: t, sender: sender}
}

// startReading runs the reader until stop is called or the test ends. Only a carousel needs ledgers.
func (p *player) startReading(live bool, ledgers datacast.Ledgers) (stop func()) {
	ctx, cancel := context.WithCancel(p.t.Context())

	var reading sync.WaitGroup
	reading.Go(func() { p.sender.Read(ctx, live, ledgers) })

	stop = func() {
		cancel()
		reading.Wait()
	}
	p.t.Cleanup(stop)

	return stop
}

// play returns the packets of the next milliseconds, and checks all along that no byte is lost.
func (p *player) play(milliseconds int64) (packets []sent) {
	p.t.Helper()

	for range milliseconds {
		var packet ts.Packet

		at, ok := p.sender.Ready(p.now)
		if ok && at <= p.now && p.sender.Pack(&packet, p.now) {
			packets = append(packets, sent{at: p.now, packet: packet})
		}

		if s := p.sender.Stats; s.In != s.Sent+s.Queued+s.Dropped {
			p.t.Fatalf("at packet %d the counts do not add up: %+v", p.now, s)
		}

		p.now++
	}

	return packets
}

// wantBytes checks how many bytes the sender has sent, has queued and has dropped.
func (p *player) wantBytes(sent, queued, dropped int64) {
	p.t.Helper()

	if s := p.sender.Stats; s.Sent != sent || s.Queued != queued || s.Dropped != dropped {
		p.t.Errorf("%d bytes are sent, %d queued and %d dropped; want %d, %d and %d",
			s.Sent, s.Queued, s.Dropped, sent, queued, dropped)
	}
}

// unit is a PES packet, and the times of its first and its last transport packet.
type unit struct {
	pes   *pes.Packet
	first int64
	last  int64
}

// unitsOf puts the PES packets of a stream together.
func unitsOf(t *testing.T, packets []sent) (units []unit) {
	t.Helper()

	var assembler pes.Assembler
	var first int64

	for _, s := range packets {
		if !s.packet.HasPayload() {
			continue
		}

		if s.packet.UnitStart() {
			first = s.at
		}

		whole, err := assembler.Push(&s.packet)
		must(t, err)

		if whole != nil {
			units = append(units, unit{pes: whole, first: first, last: s.at})
		}
	}

	return units
}

// wantUnits checks the PES packets of a stream, each of which is given as "size@time of its start".
// It returns their data in one piece.
func wantUnits(t *testing.T, packets []sent, want string) (data []byte) {
	t.Helper()

	var got []string
	for _, u := range unitsOf(t, packets) {
		got = append(got, fmt.Sprintf("%d@%d", len(u.pes.Data), u.first))
		data = append(data, u.pes.Data...)
	}

	if fmt.Sprint(got) != "["+want+"]" {
		t.Errorf("the PES packets are %v, want [%s]", got, want)
	}

	return data
}

// payloadOf returns the payloads of a pipe's packets in one piece.
func payloadOf(packets []sent) (payload []byte) {
	for _, s := range packets {
		payload = append(payload, s.packet.Payload()...)
	}

	return payload
}
