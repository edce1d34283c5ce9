package extract

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"testing"
	"time"

	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
	"go.uber.org/goleak"

	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must(t *testing.T, err error) {
	t.Helper()

	if err != nil {
		t.Fatal(err)
	}
}

// mpeStream returns a multiplex of 3 s that carries some traffic on the PID 0x101, without MPE-FEC.
func mpeStream(t *testing.T, traffic []sample.Arrival) fixture.Stream {
	const text = `
multiplex: {frequency: 602 MHz, bandwidth: 5 MHz, constellation: QPSK, code_rate: 1/2, guard_interval: 1/4}
services:
- streams: [{pid: 0x101, destinations: 239.1.0.0/16, rate: 400 kbit/s, time_slicing: {cycle: 1 s}, mpe_fec: off}]`

	return fixture.Encapsulate(t, fixture.Plan(t, text), 3*time.Second, traffic)
}

// extractFrom runs an extractor through a whole stream. Files may be nil.
func extractFrom(t *testing.T, stream fixture.Stream, pcap io.Writer, files *Files) *Extractor {
	receiver := fixture.Tune(t, stream.Bytes(), terminal.Options{})

	e := New(receiver, pcap)
	e.Files = files

	if files != nil {
		files.KeepData(receiver)
	}

	for receiver.Step() {
	}

	if files != nil {
		files.WriteData(receiver)
	}

	return e
}

// datagramsIn reads a pcap of raw IP, whose times must lie in the first 3 s after sample.Epoch. It
// leaves out fillers, which are the empty datagrams of bursts without traffic.
func datagramsIn(t *testing.T, pcap io.Reader) (datagrams [][]byte) {
	t.Helper()

	const fillerSize = 28

	reader, err := pcapgo.NewReader(pcap)
	must(t, err)

	if got := reader.LinkType(); got != layers.LinkTypeRaw {
		t.Errorf("the link type is %v, want raw IP", got)
	}

	for {
		data, info, err := reader.ReadPacketData()
		if err == io.EOF {
			return datagrams
		}
		must(t, err)

		if at := info.Timestamp.Sub(sample.Epoch); at < 0 || at > 3*time.Second {
			t.Errorf("datagram %d has the time %v, which is outside the stream", len(datagrams), info.Timestamp)
		}

		if len(data) > fillerSize {
			datagrams = append(datagrams, data)
		}
	}
}

func dataOf(traffic []sample.Arrival) (datagrams [][]byte) {
	for _, arrival := range traffic {
		datagrams = append(datagrams, arrival.Data)
	}

	return datagrams
}

func TestThePcapHasTheDatagramsThatWentIn(t *testing.T) {
	traffic := sample.Steady("239.1.1.1", 200_000, 1000, time.Second)

	var pcap bytes.Buffer
	e := extractFrom(t, mpeStream(t, traffic), &pcap, nil)
	must(t, e.Flush())

	if got := datagramsIn(t, &pcap); !slices.EqualFunc(got, dataOf(traffic), bytes.Equal) {
		t.Errorf("the pcap has %d datagrams, which are not the %d that went in", len(got), len(traffic))
	}
	if len(e.Losses) > 0 {
		t.Errorf("losses are listed: %+v", e.Losses)
	}
}

func TestALossIsListedAndCostsOnlyItsDatagram(t *testing.T) {
	traffic := sample.Steady("239.1.1.1", 200_000, 1000, time.Second)
	stream := mpeStream(t, traffic)

	// The third packet of a section holds nothing of its neighbours.
	lost := stream.Sections(0x101)[10].Packets[2]
	stream.Silence(lost)

	var pcap bytes.Buffer
	e := extractFrom(t, stream, &pcap, nil)
	must(t, e.Flush())

	want := slices.Delete(dataOf(traffic), 10, 11)
	if got := datagramsIn(t, &pcap); !slices.EqualFunc(got, want, bytes.Equal) {
		t.Errorf("the pcap has %d datagrams, want all %d but the eleventh", len(got), len(traffic))
	}

	if len(e.Losses) != 1 || e.Losses[0].PID != 0x101 {
		t.Errorf("the losses are %+v, want one on the PID 0x101", e.Losses)
	}
}

// fullDisk is a writer that always fails.
type fullDisk struct{}

var errFull = errors.New("the disk is full")

func (fullDisk) Write([]byte) (int, error) { return 0, errFull }

func TestAFailureToWriteThePcapIsKept(t *testing.T) {
	// The first pcap fails only when it is flushed. The second overflows the buffer before that.
	for _, rate := range []int{20_000, 390_000} {
		traffic := sample.Steady("239.1.1.1", rate, 1000, 2*time.Second)
		e := extractFrom(t, mpeStream(t, traffic), fullDisk{}, nil)

		if hasFailed := e.Err != nil; hasFailed != (rate > 20_000) {
			t.Errorf("at %d bit/s the error before the flush is %v", rate, e.Err)
		}
		if err := e.Flush(); !errors.Is(err, errFull) {
			t.Errorf("at %d bit/s Flush gives %v, want %v", rate, err, errFull)
		}
	}
}
