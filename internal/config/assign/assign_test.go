package assign_test

import (
	"fmt"
	"testing"

	"github.com/dvbh-playout/dvbh/flute"
	"github.com/dvbh-playout/dvbh/internal/config/model"
	"github.com/dvbh-playout/dvbh/internal/testkit/configtest"
	"github.com/dvbh-playout/dvbh/psisi"
)

const head = "multiplex: {bitrate: 10 Mbit/s}\nservices:\n"

// firstIdentifiers spells the id and the PMT's PID of the first service, and the PID and the tag of
// its first stream.
func firstIdentifiers(p *model.Plan) string {
	return fmt.Sprint(p.Services[0].ID, p.Services[0].PMTPID, p.Streams[0].PID, p.Streams[0].ComponentTag)
}

func TestDerivedIdentifiersAvoidGivenOnes(t *testing.T) {
	p, _ := configtest.Sound(t, head+`
- streams:
  - {destinations: 239.1.1.1, rate: 9 kbps}
  - {destinations: 239.1.1.2, rate: 9 kbps, pid: 0x101, component_tag: 1}
- {id: 1, pmt_pid: 0xF00, streams: [{destinations: 239.1.1.3, rate: 9 kbps, pid: 0x1000}]}`, configtest.Setting{})

	const want = "2 0x1001 0x0102 2"
	if got := firstIdentifiers(p); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	if got := p.Platforms[0].INTPID; got != 0x0F01 {
		t.Errorf("the INT is on %v, want 0x0F01", got)
	}
}

// The old service and its INT's have the PMTs 0x1000 and 0x1001.
func TestANewServiceKeepsOffWhatIsStillOnAir(t *testing.T) {
	old, _ := configtest.Sound(t, head+"- {name: A, streams: {destinations: 239.1.1.1, rate: 9 kbps}}",
		configtest.Setting{})

	p, _ := configtest.Sound(t, head+"- {name: B, streams: {destinations: 239.1.1.2, rate: 9 kbps}}",
		configtest.Setting{Past: configtest.OnAir(old)})

	const want = "2 0x1002 0x0102 1"
	if got := firstIdentifiers(p); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestAPIDOfTheHostIsNamed(t *testing.T) {
	pmt := &psisi.PMT{ServiceID: 7, Streams: []psisi.ElementaryStream{{PID: 0x101}}}
	setting := configtest.Setting{Host: model.Host{PMTs: []*psisi.PMT{pmt}}}

	_, doc := configtest.Assign(t, configtest.Basic+"shared: {input: tv.ts, share: 50%}", setting)

	configtest.ExpectOnly(t, doc.Mistakes(), "it is also a stream of service 7 in the shared multiplex")
}

func TestALongerPrefixIsCarvedOut(t *testing.T) {
	text := configtest.SecondStream("destinations: 239.1.1.0/30, rate: 9 kbps")
	p, _ := configtest.Sound(t, text, configtest.Setting{})

	const want = "[239.1.1.0 239.1.1.2/31]"
	if got := fmt.Sprint(p.Streams[1].Announced); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestTSIsAreWrittenThenInheritedThenChosen(t *testing.T) {
	old, _ := configtest.Sound(t, configtest.WithCarousel("tsi: 5"), configtest.Setting{})

	text := configtest.WithCarousel("}, {directory: b, destination: 239.1.9.2:1}, " +
		"{directory: c, destination: 239.1.9.3:1, tsi: 1")
	p, _ := configtest.Sound(t, text, configtest.Setting{Past: configtest.OnAir(old)})

	for i, want := range []flute.TSI{5, 2, 1} {
		if got := p.Carousels[i].Session.TSI; got != want {
			t.Errorf("%s has the TSI %d, want %d", p.Carousels[i].Name, got, want)
		}
	}
}
