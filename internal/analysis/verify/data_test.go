package verify

import (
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
)

// dataStream returns a plan's entry for a data stream, with a source that suits its kind.
func dataStream(kind, settings string) string {
	source := fmt.Sprintf("input: %q, repeat: on", judge.Root("testdata", "demo.pcap"))
	if strings.HasSuffix(kind, "carousel") {
		source = fmt.Sprintf("directory: %q", judge.Root("configs", "demo"))
	}

	return fmt.Sprintf("{kind: %s, %s, %s}", kind, source, settings)
}

func drawDataStream(t *rapid.T) string {
	kinds := []string{"pipe", "asynchronous", "synchronous", "synchronized", "data-carousel", "object-carousel"}
	kind := rapid.SampledFrom(kinds).Draw(t, "kind")
	settings := fmt.Sprintf("rate: %d kbit/s", rapid.SampledFrom([]int{2, 30, 300, 1500}).Draw(t, "kbit/s"))

	if isPES := strings.Contains(kind, "synchron"); isPES {
		settings += rapid.SampledFrom([]string{"", ", packet_size: 170", ", packet_size: 9000"}).Draw(t, "size")
	}

	if isTimed := strings.HasPrefix(kind, "synchron"); isTimed {
		settings += ", delay: 1 ms"
	}

	return dataStream(kind, settings)
}

// The streams go beside bursts and tables, which hold their packets back.
func TestDataStreamsKeepToTheirDecoderModels(t *testing.T) {
	const (
		length = 5 * time.Second
		// The first 100 ms are for the tables.
		secondsOfData = 4.9
	)

	sample.Property(t, func(t *rapid.T) {
		text, traffic := fixture.RandomPlan(t, length)

		for range rapid.IntRange(1, 4).Draw(t, "data streams") {
			if longer := text + "- streams: [" + drawDataStream(t) + "]\n"; fixture.Accepts(longer) {
				text = longer
			}
		}

		p := fixture.Plan(t, text)
		r := verifyBytes(t, fixture.Encapsulate(t, p, length, traffic).Bytes(), p)

		if r.Errors() > 0 {
			t.Fatalf("%swant no errors, got%s", text, details(r))
		}

		if len(r.Findings) > 0 && len(p.Warnings) == 0 {
			t.Fatalf("%sthe plan gave no warning of%s", text, details(r))
		}

		for _, s := range p.Data {
			i := slices.IndexFunc(r.Data, func(d *terminal.DataStream) bool { return d.PID == s.PID })
			if i < 0 {
				t.Fatalf("%sPID %v was not received", text, s.PID)
			}

			due := float64(s.DataRate) / 8 * secondsOfData
			least := 0.995*due - float64(2*s.Unit)
			most := due + float64(s.Unit)

			if got := float64(r.Data[i].Bytes); !s.Kind.IsCarousel() && (got < least || got > most) {
				t.Fatalf("%sPID %v has sent %.0f bytes, want %.0f to %.0f", text, s.PID, got, least, most)
			}
		}
	})
}
