package remux

import (
	"slices"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

// An encoder's clock may be 30 ppm off. The restamped one must follow it for days, through the wrap, in steps within 500 ns.
func TestAProgrammeClockFollowsItsEncoder(t *testing.T) {
	const step = 40 * time.Millisecond
	var c programmeClock
	var last, lastStep int64
	for n := range int64(30 * time.Hour / step) {
		var p ts.Packet
		copy(p[:], judge.Hex("47 0100 20 B7 10")[:6])
		pcr := terminal.PCRStep(0, n*1_080_000+n*324/10)
		c.restamp(&p, pcr, time.Duration(n)*step)
		own := 300*(int64(p[6])<<25|int64(p[7])<<17|int64(p[8])<<9|int64(p[9])<<1|int64(p[10])>>7) + int64(p[10]&1)<<8 + int64(p[11])
		off, moved := min(terminal.PCRStep(own, pcr), terminal.PCRStep(pcr, own)), terminal.PCRStep(last, own)
		if p.Discontinuity() || terminal.Ticks(off) > 60*time.Millisecond || n > 1 && terminal.Ticks(moved-lastStep).Abs() > 500 {
			t.Fatalf("PCR %d is %v off, after steps of %d and %d", n, terminal.Ticks(off), lastStep, moved)
		}
		last, lastStep = own, moved
	}
}

func FuzzHostTables(f *testing.F) {
	const services = "multiplex: {bitrate: 9 Mbit/s}\nservices: [{streams: [{destinations: 239.1.1.1, rate: 9 kbit/s}]}]\n"
	seeds := map[ts.PID][]byte{}
	for _, table := range fixture.Plan(f, services).Tables {
		seeds[table.PID] = table.Sections[0]
	}
	f.Add(seeds[psisi.PIDPAT], seeds[0x1000], seeds[psisi.PIDNIT], seeds[psisi.PIDSDT])
	p := fixture.Plan(f, services+"shared: {input: tv.ts, share: 50%}")
	f.Fuzz(func(t *testing.T, pat, pmt, nit, sdt []byte) {
		followed := newTables()
		for i, section := range [][]byte{pat, pmt, nit, sdt} {
			if len(section) >= 12 {
				followed.add([]ts.PID{psisi.PIDPAT, 0x1000, psisi.PIDNIT, psisi.PIDSDT}[i], fixture.Sealed(section))
			}
		}
		host, _ := followed.host()
		sharing, err := p.Sharing(host)
		for i := 0; err == nil && host.PAT != nil && i < len(host.PAT.Programs); i++ {
			if program := host.PAT.Programs[i]; program.Number != 0 && program.PID >= psisi.FirstFreePID && slices.Contains(sharing.PIDs(), program.PID) {
				t.Errorf("the plan takes %v", program.PID)
			}
		}
	})
}
