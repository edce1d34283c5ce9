package inspect

import (
	"bytes"
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/rs/zerolog"
	"go.uber.org/goleak"

	"github.com/dvbh-playout/dvbh/internal/analysis/verify"
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
	"github.com/dvbh-playout/dvbh/ts"
)

func TestMain(m *testing.M) {
	goleak.VerifyTestMain(m)
}

const newsPlan = `
multiplex: {frequency: 602 MHz, constellation: QPSK, code_rate: 1/2, guard_interval: 1/4}
services: [{name: News, streams: [{pid: 0x101, destinations: 239.1.1.1, rate: 200 kbit/s}]}]
`

// newsTraffic is 80 datagrams.
var newsTraffic = sample.Steady("239.1.1.1", 160_000, 1000, 4*time.Second)

// recordNews returns the path of a recording of newsTraffic.
func recordNews(t *testing.T) string {
	stream := fixture.Encapsulate(t, fixture.Plan(t, newsPlan), 7*time.Second, newsTraffic)

	return judge.WriteFile(t, "news.ts", stream.Bytes())
}

func open(t *testing.T, name string, options Options) *Recording {
	t.Helper()

	options.Log = zerolog.Nop()

	r, err := Open(name, nil, options)
	if err != nil {
		t.Fatal(err)
	}

	return r
}

func TestTheBitRateComesFromTheOptionThenThePlanThenTheNIT(t *testing.T) {
	comparison, err := CompareWith(fixture.Plan(t, newsPlan), zerolog.Nop())
	if err != nil {
		t.Fatal(err)
	}

	cases := []struct {
		bitRate ts.BitRate
		checks  verify.Options
		want    terminal.Source
	}{
		{bitRate: 4_976_471, checks: comparison, want: terminal.FromFlag},
		{checks: comparison, want: terminal.FromPlan},
		{want: terminal.FromNIT},
	}

	for _, c := range cases {
		r := open(t, recordNews(t), Options{BitRate: c.bitRate})
		result, err := r.Verify(c.checks)
		r.Close()

		if err != nil {
			t.Fatal(err)
		}

		if result.Timing.Source != c.want {
			t.Errorf("the bit rate is from %v, want %v", result.Timing.Source, c.want)
		}
	}
}

func TestExtractWritesEachDatagram(t *testing.T) {
	pcap := filepath.Join(t.TempDir(), "ip.pcap")

	r := open(t, recordNews(t), Options{})
	defer r.Close()

	if _, err := r.Extract(ExtractOptions{Pcap: Destination{Path: pcap}}); err != nil {
		t.Fatal(err)
	}

	written := judge.ReadFile(t, pcap)

	for i, arrival := range newsTraffic {
		if !bytes.Contains(written, arrival.Data) {
			t.Fatalf("datagram %d is missing", i)
		}
	}
}

func TestAJobThatFindsNothingLeavesNoFile(t *testing.T) {
	pcap := filepath.Join(t.TempDir(), "ip.pcap")

	r := open(t, recordNews(t), Options{})
	result, err := r.Extract(ExtractOptions{Pcap: Destination{Path: pcap}, PIDs: []ts.PID{0x555}})
	r.Close()

	if result != nil || err == nil || !strings.Contains(err.Error(), "no MPE on PID [0x0555]") {
		t.Errorf("the result is %v, and the error %v", result, err)
	}

	if _, err := os.Stat(pcap); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("the pcap is there: %v", err)
	}
}

func TestTheRecordingCannotBeClaimedForResults(t *testing.T) {
	path := recordNews(t)

	r := open(t, path, Options{})
	defer r.Close()

	_, err := r.Claim(Destination{Path: path, Origin: "--html"}, nil, nil)
	if want := "--html " + path + ": it would overwrite the recording"; err == nil || err.Error() != want {
		t.Errorf("the error is %v, want %s", err, want)
	}
}

func TestImportReadsAFileOfSections(t *testing.T) {
	p := fixture.Plan(t, newsPlan)
	stream := fixture.Encapsulate(t, p, 3*time.Second)

	var sections []byte

	for _, pid := range p.PIDs() {
		if pid == 0x101 {
			continue
		}

		for _, section := range stream.Sections(pid) {
			sections = append(sections, section.Section...)
		}
	}

	r := open(t, judge.WriteFile(t, "tables.bin", sections), Options{})
	defer r.Close()

	text, err := r.Import()
	if !strings.Contains(text, `name: "News"`) || !strings.Contains(text, "239.1.1.1") {
		t.Errorf("the error is %v, and the plan\n%s", err, text)
	}
}

func TestASilentAddressIsReadUntilItsDurationOrTheContextEnds(t *testing.T) {
	ended, cancel := context.WithCancel(t.Context())
	cancel()

	for duration, ctx := range map[time.Duration]context.Context{50 * time.Millisecond: t.Context(), 0: ended} {
		r := open(t, "udp://"+sample.FreeUDPAddress(t), Options{Duration: duration})
		r.EndWith(ctx)
		result, err := r.Verify(verify.Options{})
		r.Close()

		if result != nil || err == nil {
			t.Errorf("silence gives the result %v and the error %v", result, err)
		}
	}
}
