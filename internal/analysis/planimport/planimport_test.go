package planimport

import (
	"bytes"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/dvbh-playout/dvbh/internal/analysis/verify"
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

func tryImport(t fixture.T, stream []byte) (string, error) {
	term := fixture.Tune(t, stream, terminal.Options{})
	v := verify.New(term, verify.Options{})
	for term.Step() {
	}
	return Plan(v.Finish())
}

func imported(t fixture.T, stream []byte) (string, *plan.Plan) {
	text, err := tryImport(t, stream)
	if err != nil {
		t.Fatal(err, "\n", text)
	}
	return text, fixture.Plan(t, text)
}

func sectionsOf(p *plan.Plan) map[ts.PID][]ts.Section {
	sections := map[ts.PID][]ts.Section{}
	for _, table := range p.Tables {
		sections[table.PID] = table.Sections
	}
	return sections
}

// requireSame demands the same bytes of every table, and the same cycles, intervals and bit rate.
func requireSame(t fixture.T, original string, length time.Duration, traffic ...[]sample.Arrival) {
	want := fixture.Plan(t, original)
	text, got := imported(t, fixture.Encapsulate(t, want, length, traffic...).Bytes())
	same := reflect.DeepEqual(sectionsOf(got), sectionsOf(want)) && got.Multiplex.Clock == want.Multiplex.Clock &&
		got.Intervals.PAT == want.Intervals.PAT && got.Intervals.INT == want.Intervals.INT && strings.Contains(text, "gives the same signalling")
	for i, s := range got.Streams {
		same = same && (s.Cycle == want.Streams[i].Cycle || !s.TimeSlicing) && s.Rows == want.Streams[i].Rows
	}
	if !same {
		t.Fatal(original, "\n", text)
	}
}

func TestRandomPlansComeBack(t *testing.T) {
	sample.Property(t, func(t *rapid.T) {
		text, traffic := fixture.RandomPlan(t, 8*time.Second)
		requireSame(t, text, 8*time.Second, traffic)
	})
}

func TestEveryKeyComesBack(t *testing.T) {
	requireSame(t, string(judge.ReadFile(t, judge.Root("configs", "reference.yaml"))), 9*time.Second)
}

func TestAnOverriddenBitRateComesBack(t *testing.T) {
	for _, rate := range []string{"5 Mbit/s", "11 Mbit/s", "1234 kbit/s"} {
		requireSame(t, "multiplex: {bitrate: "+rate+"}\nservices: [{streams: [{destinations: 239.1.1.1, rate: 300 kbit/s}]}]",
			9*time.Second, sample.Steady("239.1.1.1", 280_000, 1000, 9*time.Second))
	}
}

func TestNamesStayText(t *testing.T) {
	requireSame(t, `network: {name: "a\u2028inputs: [x] # \"\\ \u00A0*&!"}
multiplex: {bitrate: 1 Mbit/s}
services: [{name: "Ää: {x}", provider: "", streams: [{name: "- null", destinations: 239.1.1.1, rate: 30 kbit/s}]}]`, 5*time.Second)
}

func TestWhatAPlanCannotHoldBecomesAComment(t *testing.T) {
	stream := fixture.Encapsulate(t, fixture.Plan(t, `
multiplex: {bitrate: 2 Mbit/s}
services: [{streams: [{destinations: 239.1.1.1, rate: 300 kbit/s}, {destinations: [239.1.1.2, 239.1.1.3], rate: 30 kbit/s}]}]`),
		9*time.Second, sample.Steady("239.1.1.1", 290_000, 1000, 9*time.Second))
	// As other equipment might: an address in two places, and no room in max_burst_duration.
	for _, s := range stream.Sections(0xF00) {
		s.Section[bytes.Index(s.Section, []byte{239, 1, 1, 3})+3] = 1
		s.Section[bytes.Index(s.Section, []byte{0x77, 3})+3] = 10
		s.Save()
	}
	text, p := imported(t, stream.Bytes())
	for _, want := range []string{`# - "239.1.1.1"`, "used twice", "# max_burst_duration: 220 ms", "max_burst_duration: 220 ms on air"} {
		if !strings.Contains(text, want) {
			t.Errorf("no %q in\n%s", want, text)
		}
	}
	if p.Streams[0].Rate < 290*ts.Kbps {
		t.Errorf("a rate of %v would not carry the traffic", p.Streams[0].Rate)
	}
}

func TestHotBird(t *testing.T) {
	psi, table := judge.ReadFile(t, judge.Recording(t, "tsduck-test/hotbird-psi.bin")), judge.ReadFile(t, judge.Recording(t, "tsduck-test/hotbird-int.bin"))
	for name, file := range map[string][]byte{"all tables": slices.Concat(table, psi), "the INT alone": table} {
		packets, err := Packets(bytes.NewReader(file))
		if err != nil {
			t.Fatal(err)
		}
		text, p := imported(t, ts.Bytes(packets))
		// The values are those of TSDuck's reading.
		third, platform := p.Streams[2], p.Platforms[0]
		if len(p.Streams) != 7 || p.Network.ID != 126 || p.Multiplex.TransportStreamID != 60300 || platform.ID != 4 || platform.Names[0].Name != "CANALETTO" ||
			third.Service.ID != 10 || third.ComponentTag != 3 || third.Announced[2].String() != "224.20.20.24" || third.Framed() {
			t.Errorf("%s:\n%s", name, text)
		}
		if name == "all tables" && (third.PID != 2003 || third.Name != "PUSH" || third.Service.Provider != "EUTELSAT" || platform.INTPID != 3001 || platform.INTService.ID != 183) {
			t.Errorf("%s:\n%s", name, text)
		}
	}
}

// FuzzRecording takes sections, puts their CRCs right, and has them received, judged and imported.
func FuzzRecording(f *testing.F) {
	p := fixture.Plan(f, "multiplex: {bitrate: 300 kbit/s}\nservices: [{streams: [{destinations: 239.1.1.1, rate: 9 kbit/s, mpe_fec: {code_rate: 1/2}}]}]")
	stream := fixture.Encapsulate(f, p, 5*time.Second, sample.Steady("239.1.1.1", 3000, 250, 4*time.Second))
	pids := []ts.PID{psisi.PIDPAT, psisi.PIDNIT, psisi.PIDSDT, psisi.PIDTDT, 0x1000, 0x1001, 0xF00, 0x101}
	var seed []byte
	for i, pid := range pids {
		for n, s := range stream.Sections(pid) {
			if n == 0 || pid == 0x101 {
				seed = append(append(seed, byte(i)), s.Section...)
			}
		}
	}
	f.Add(seed, uint64(0))
	f.Add(seed, uint64(0x8421<<8))
	f.Fuzz(func(t *testing.T, data []byte, losses uint64) {
		var packets fixture.Stream
		packers := map[ts.PID]*ts.Packer{}
		for len(data) > 4 {
			pid, size := pids[int(data[0])%len(pids)], min(max(ts.SectionSize(data[1:]), 8), len(data)-1)
			body := bytes.Clone(data[1:][:size-4])
			crc := ts.CRC(body)
			if packers[pid] == nil {
				packers[pid] = &ts.Packer{PID: pid}
			}
			packets, data = packers[pid].Append(packets, append(body, byte(crc>>24), byte(crc>>16), byte(crc>>8), byte(crc))), data[1+size:]
		}
		for i := range packets {
			if losses>>(i%64)&1 != 0 {
				packets[i].SetNull()
			}
		}
		if len(packets) == 0 {
			return
		}
		if text, err := tryImport(t, packets.Bytes()); err == nil {
			fixture.Plan(t, text)
		}
	})
}

func FuzzPackets(f *testing.F) {
	pat, _ := (&psisi.PAT{Programs: []psisi.Program{{Number: 1, PID: 99}}}).Sections()
	pmt, _ := (&psisi.PMT{ServiceID: 1}).Sections()
	f.Add([]byte(slices.Concat(pmt[0], pat[0])))
	f.Fuzz(func(t *testing.T, data []byte) {
		if packets, err := Packets(bytes.NewReader(data)); err == nil && len(packets)*ts.PacketSize < len(data) {
			t.Errorf("%d bytes in %d packets", len(data), len(packets))
		}
	})
}
