package planimport

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
	"github.com/dvbh-playout/dvbh/plan"
)

func alignments(p *plan.Plan) (aligned []bool) {
	for _, s := range p.Streams {
		aligned = append(aligned, s.AlignedSections)
	}

	return aligned
}

func TestAlignedSectionsComeBack(t *testing.T) {
	const (
		length = 5 * time.Second
		text   = `
multiplex: {bitrate: 2 Mbit/s, ALL}
services:
- streams: [{destinations: 239.1.1.1, rate: 100 kbit/s, FIRST}]
- streams: [{destinations: 239.1.1.2, rate: 100 kbit/s, mpe_fec: off}]
- streams: [{destinations: 239.1.1.3, rate: 100 kbit/s, mpe_fec: off, time_slicing: off}]`
	)

	var traffic [][]sample.Arrival
	for _, group := range []string{"239.1.1.1", "239.1.1.2", "239.1.1.3"} {
		traffic = append(traffic, sample.Steady(group, 50_000, 1000, length))
	}

	for _, place := range []string{"ALL", "FIRST", "nowhere"} {
		edit := strings.NewReplacer(place, "aligned_sections: on", "ALL", "", "FIRST", "")
		want := fixture.Plan(t, edit.Replace(text))

		imported, got := mustImport(t, fixture.Encapsulate(t, want, length, traffic...).Bytes())
		if !slices.Equal(alignments(got), alignments(want)) {
			t.Errorf("want %v of\n%s", alignments(want), imported)
		}
	}
}

// Datagrams of 1440 bytes nearly fill their packets, so they fit where the reserve for small ones does not.
func TestAlignmentThatDoesNotFitStaysAsAComment(t *testing.T) {
	const length = 9 * time.Second

	p := fixture.Plan(t, `
multiplex: {bitrate: 1 Mbit/s}
services: [{streams: [{destinations: 239.1.1.1, rate: 700 kbit/s, mpe_fec: off, time_slicing: {cycle: 1 s}}]}]`)
	p.Streams[0].AlignedSections = true

	traffic := sample.Steady("239.1.1.1", 690_000, 1440, length)

	imported, got := mustImport(t, fixture.Encapsulate(t, p, length, traffic).Bytes())
	if got.Streams[0].AlignedSections || !strings.Contains(imported, "# aligned_sections: on") {
		t.Errorf("want the key as a comment in\n%s", imported)
	}
}
