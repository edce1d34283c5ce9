// Package configtest gives the tests of the stages a small plan to vary, and brings it as far as
// the stage under test. Only tests import it.
package configtest

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/config/assign"
	"github.com/dvbh-playout/dvbh/internal/config/document"
	"github.com/dvbh-playout/dvbh/internal/config/model"
	"github.com/dvbh-playout/dvbh/internal/config/read"
	"github.com/dvbh-playout/dvbh/internal/config/succession"
)

// Basic is a sound plan with one time-sliced stream on a multiplex of 11.06 Mbit/s. Tests count on
// its line numbers.
const Basic = `network: {id: 0x3001, name: Ääni}
multiplex:
  frequency: 602 MHz
  bandwidth: 8 MHz
  mode: 8k
  constellation: 16-QAM
  code_rate: 1/2
  guard_interval: 1/8
services:
  - name: News
    id: 101
    streams:
      - pid: 0x101
        destinations: [239.1.1.1]
        rate: 400 kbit/s
        time_slicing: {cycle: 2 s}
        mpe_fec: {rows: 1024, code_rate: 3/4}
`

// Edited returns the basic plan with pairs of replacements, each an old and a new text.
func Edited(pairs ...string) string {
	return strings.NewReplacer(pairs...).Replace(Basic)
}

// SecondStream returns the basic plan with another stream in its service.
func SecondStream(settings string) string {
	return Basic + "      - {" + settings + "}\n"
}

// WithCarousel returns the basic plan with a second stream, which has a carousel with further
// settings.
func WithCarousel(settings string) string {
	return SecondStream("rate: 64 kbit/s, carousels: [{directory: a, destination: 239.1.9.1:4001, " + settings + "}]")
}

// Setting is what a plan meets beside its own text. The zero value stands for a first start.
type Setting struct {
	Overrides []document.Override
	Host      model.Host
	Past      succession.Past
}

// OnAir returns the past that a reload meets while a plan is on air.
func OnAir(p *model.Plan) succession.Past {
	return succession.Past{Plan: p, Identifiers: succession.IdentifiersOf(p, succession.Identifiers{})}
}

// Read passes a text through the read stage, as the file site/plan.yaml. The document has the
// mistakes.
func Read(t testing.TB, text string, setting Setting) (*model.Plan, *document.Document) {
	t.Helper()

	doc, err := document.Parse([]byte(text), filepath.Join("site", "plan.yaml"), setting.Overrides)
	if err != nil {
		t.Fatal(err)
	}

	return read.Plan(doc.Root(), setting.Host, setting.Past.Identifiers.Guides(), setting.Past.Shapes), doc
}

// Assign is Read followed by the stages that assign identifiers, flows and sessions.
func Assign(t testing.TB, text string, setting Setting) (*model.Plan, *document.Document) {
	t.Helper()

	p, doc := Read(t, text, setting)

	assign.Identifiers(p, setting.Past)
	read.FinishDataStreams(p)
	assign.Flows(p)
	assign.TSIs(p, setting.Past)

	return p, doc
}

// Sound is Assign for a plan that must have no mistake so far.
func Sound(t testing.TB, text string, setting Setting) (*model.Plan, *document.Document) {
	t.Helper()

	p, doc := Assign(t, text, setting)
	if doc.HasMistakes() {
		t.Fatal(doc.Mistakes())
	}

	return p, doc
}

// ExpectOnly checks that there is just one of some mistakes or warnings, and that its text contains
// want. With an empty want it checks that there is none.
func ExpectOnly(t testing.TB, found []document.Mistake, want string) {
	t.Helper()

	switch {
	case want == "" && len(found) > 0:
		t.Errorf("got %v, want nothing", found)
	case want != "" && (len(found) != 1 || !strings.Contains(found[0].Error(), want)):
		t.Errorf("got %v\nwant only %s", found, want)
	}
}
