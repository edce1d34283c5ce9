package succession_test

import (
	"fmt"
	"maps"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/config/model"
	"github.com/dvbh-playout/dvbh/internal/config/succession"
	"github.com/dvbh-playout/dvbh/internal/testkit/configtest"
)

func onAir(t *testing.T, text string) succession.Past {
	t.Helper()

	p, _ := configtest.Sound(t, text, configtest.Setting{})

	return configtest.OnAir(p)
}

func TestWhatAReloadCannotChange(t *testing.T) {
	past := onAir(t, configtest.Basic)

	for want, text := range map[string]string{
		"":                            configtest.Edited("400 kbit/s", "300 kbit/s", "602 MHz", "610 MHz"),
		"cannot change the bit rate":  configtest.Edited("16-QAM", "QPSK"),
		"cannot change sfn":           configtest.Edited("mode: 8k", "sfn: on"),
		"cannot change the scheduler": configtest.Edited("mode: 8k", "scheduler: statistical"),
		"cannot change the phase":     configtest.Edited("mode: 8k", "phase: 0 s"),
		"cannot change the shared":    configtest.Basic + "shared: {input: tv.ts, share: 50%}",
		"cannot change the state":     configtest.Basic + "state: s",
		"cannot change where":         configtest.Basic + "status: on",
	} {
		p, doc := configtest.Read(t, text, configtest.Setting{})
		past.Check(p)

		configtest.ExpectOnly(t, doc.Mistakes(), want)
	}
}

func TestADestinationSaysMoreThanAName(t *testing.T) {
	const format = "multiplex: {bitrate: 10 Mbit/s}\nservices:\n" +
		"- {name: A, streams: {destinations: %s, rate: 9 kbps}}\n" +
		"- {name: B, streams: {destinations: %s, rate: 9 kbps}}\n"

	past := onAir(t, fmt.Sprintf(format, "239.1.1.1", "239.1.1.2"))
	p, _ := configtest.Read(t, fmt.Sprintf(format, "239.1.1.9", "239.1.1.1"), configtest.Setting{})

	predecessors := past.Identifiers.Predecessors(p)

	if old := predecessors.Services[p.Services[1]]; old == nil || old.Name != "A" {
		t.Errorf("B was %+v, want the old A, which had its destination", old)
	}
	if old := predecessors.Services[p.Services[0]]; old != nil {
		t.Errorf("A was %v, want it to be new", old.Name)
	}
}

func TestNextVersion(t *testing.T) {
	past := succession.Past{Versions: model.Versions{"pat": {Number: 31, Checksum: 7}}}

	cases := map[string]struct {
		table    string
		checksum uint32
		renew    bool
		want     uint8
	}{
		"the same content": {table: "pat", checksum: 7, want: 31},
		"other content":    {table: "pat", checksum: 8, want: 0},
		"renewed":          {table: "pat", checksum: 7, renew: true, want: 0},
		"a new table":      {table: "nit", checksum: 0xAFFF_FFFF, want: 0b10101},
	}

	for name, c := range cases {
		if got := past.NextVersion(c.table, c.checksum, c.renew); got != c.want {
			t.Errorf("%s: version %d, want %d", name, got, c.want)
		}
	}
}

func TestVersionsOutliveTheirTables(t *testing.T) {
	past := succession.Past{Versions: model.Versions{"pat": {Number: 1}, "pmt 7": {Number: 2}}}

	versions := model.Versions{"pat": {Number: 3}}
	past.Remember(versions)

	if want := (model.Versions{"pat": {Number: 3}, "pmt 7": {Number: 2}}); !maps.Equal(versions, want) {
		t.Errorf("got %v, want %v", versions, want)
	}
}
