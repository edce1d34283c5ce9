package verify

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	timedPID, carouselPID ts.PID = 0x101, 0x102
	dataPMT               ts.PID = 0x1000
)

func dataStream(kind, settings string) string {
	source := fmt.Sprintf("input: %q, repeat: on", judge.Root("testdata", "demo.pcap"))
	if strings.HasSuffix(kind, "carousel") {
		source = fmt.Sprintf("directory: %q", judge.Root("configs", "demo"))
	}
	return fmt.Sprintf("{kind: %s, %s, %s}", kind, source, settings)
}

func (p *planting) broadcastData() {
	text := "multiplex: {frequency: 602 MHz, bandwidth: 5 MHz, constellation: QPSK, code_rate: 1/2, guard_interval: 1/4}\nservices:\n- streams: [" +
		dataStream("synchronous", "rate: 64 kbit/s") + ", " + dataStream("object-carousel", "rate: 400 kbit/s") + "]"
	p.Stream = fixture.Encapsulate(p.T, fixture.Plan(p.T, text), 8*time.Second)
}

// swap replaces bytes in a PID's sections, from one of those on.
func swap(pid ts.PID, from int, old, fresh string) func(*planting) {
	return func(p *planting) {
		p.broadcastData()
		for _, s := range p.Sections(pid)[from:] {
			if at := bytes.Index(s.Section, judge.Hex(old)); at >= 0 && len(s.Section) == ts.SectionSize(s.Section) {
				copy(s.Section[at:], judge.Hex(fresh))
				s.Save()
			}
		}
	}
}

func editPES(edit func(header []byte)) func(*planting) {
	return func(p *planting) {
		p.broadcastData()
		for _, i := range p.On(timedPID) {
			if p.Stream[i].UnitStart() {
				edit(p.Stream[i].Payload())
			}
		}
	}
}

var dataFaults = []fault{
	{"", (*planting).broadcastData},
	{"data-signalling", swap(dataPMT, 0, "0B E102", "05")},
	{"data-signalling", swap(dataPMT, 0, "13 05 00000002", "13 05 00000003")},
	{"data-unannounced", swap(psisi.PIDSDT, 0, "0007 02 10", "0007 09")},
	{"pes-malformed", editPES(func(h []byte) { h[3] = 0xBF })},
	{"pes-malformed", editPES(func(h []byte) { h[5]++ })},
	{"pes-malformed", editPES(func(h []byte) { h[14] = 0x22 })},
	{"pts-late", editPES(func(h []byte) { h[11] = 1 })},
	{"carousel-malformed", swap(carouselPID, 0, "42494F50", "42494F51")},
	{"carousel-version", swap(carouselPID, 20, "42494F50", "42494F51")},
	{"module-missing", swap(carouselPID, 0, "0000000000000000 0000 0002 0001", "0000000000000000 0000 0002 0009")},
	{"transport-buffer", swap(dataPMT, 0, "0E 03", "0E 03 C00010")},
	{"main-buffer", swap(dataPMT, 0, "10 06", "10 06 C00010")},
}

// The streams go beside bursts and tables, which hold their packets back.
func TestDataStreamsKeepToTheirDecoderModels(t *testing.T) {
	sample.Property(t, func(t *rapid.T) {
		text, traffic := fixture.RandomPlan(t, 5*time.Second)
		for range rapid.IntRange(1, 4).Draw(t, "data streams") {
			kind := rapid.SampledFrom([]string{"pipe", "asynchronous", "synchronous", "synchronized", "data-carousel", "object-carousel"}).Draw(t, "kind")
			settings := fmt.Sprintf("rate: %d kbit/s", rapid.SampledFrom([]int{2, 30, 300, 1500}).Draw(t, "kbit/s"))
			if strings.Contains(kind, "synchron") {
				settings += rapid.SampledFrom([]string{"", ", packet_size: 170", ", packet_size: 9000"}).Draw(t, "size")
			}
			if strings.HasPrefix(kind, "synchron") {
				settings += ", delay: 1 ms"
			}
			if more := text + "- streams: [" + dataStream(kind, settings) + "]\n"; fixture.Accepts(more) {
				text = more
			}
		}
		p := fixture.Plan(t, text)
		r := judged(t, fixture.Encapsulate(t, p, 5*time.Second, traffic).Bytes(), p)
		if len(r.Findings) > 0 && (len(p.Warnings) == 0 || r.Errors() > 0) {
			t.Fatal(text, details(r))
		}
		for _, s := range p.Data {
			heard := r.Data[slices.IndexFunc(r.Data, func(d *terminal.DataStream) bool { return d.PID == s.PID })]
			if want := float64(s.DataRate) / 8 * 4.9; !s.Kind.IsCarousel() && (float64(heard.Bytes) < 0.995*want-float64(2*s.Unit) || float64(heard.Bytes) > want+float64(s.Unit)) {
				t.Fatal(text, s.PID, " has sent ", heard.Bytes, " bytes, and not ", want)
			}
		}
	})
}
