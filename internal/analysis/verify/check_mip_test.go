package verify

import (
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
)

// Without the NIT, a multiplex that has no PCR does not tell its bit rate.
func TestMIPsAreReadWithoutABitRate(t *testing.T) {
	const nitPID = 0x10

	p := fixture.Plan(t, `
multiplex: {frequency: 602 MHz, constellation: QPSK, code_rate: 1/2, guard_interval: 1/4, sfn: on}
services: [{streams: [{destinations: 239.1.1.1, rate: 100 kbit/s}]}]`)

	stream := fixture.Encapsulate(t, p, 3*time.Second)
	stream.Silence(stream.On(nitPID)...)

	receiver := fixture.Tune(t, stream.Bytes(), terminal.Options{})
	verifier := New(receiver, Options{})

	for receiver.Step() {
	}

	// A mega-frame lasts 0.609 s with this guard interval, so five begin within 3 s.
	if result := verifier.Finish(); result.Timing.Known() || result.MIPs.Count != 5 {
		t.Errorf("%d MIPs were read, and the timing is %+v", result.MIPs.Count, result.Timing)
	}
}
