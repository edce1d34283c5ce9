package terminal_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
	"github.com/dvbh-playout/dvbh/ts"
)

// The tables go over from MPE-FEC to plain MPE while a frame is open, and one section near that place has a wrong
// CRC. Whichever it is, the terminal reads the recording to its end.
func TestACorruptSectionWhereTheTablesEndMPEFEC(t *testing.T) {
	const (
		pid  = 0x101
		text = `
multiplex: {frequency: 602 MHz, bandwidth: 5 MHz, constellation: QPSK, code_rate: 1/2, guard_interval: 1/4}
tables: {int: 100 ms}
services: [{streams: [{destinations: 239.1.1.1, rate: 50 kbit/s, time_slicing: off, mpe_fec: %s}]}]`
	)

	traffic := sample.Steady("239.1.1.1", 48_000, 600, 8*time.Second)
	protected := fixture.Encapsulate(t, fixture.Plan(t, fmt.Sprintf(text, "on")), 8*time.Second, traffic)
	plain := fixture.Encapsulate(t, fixture.Plan(t, fmt.Sprintf(text, "off")), 8*time.Second)

	var newTables fixture.Stream
	for _, packet := range plain[:len(plain)/8] {
		if packet.PID() != pid && packet.PID() != ts.NullPID {
			newTables = append(newTables, packet)
		}
	}

	sections := protected.Sections(pid)

	for _, section := range sections[len(sections)-80 : len(sections)-60] {
		stream := slices.Clone(protected[:section.Packets[len(section.Packets)-1]+1])
		middle := section.Packets[1]
		stream[middle][10] ^= 1

		// The null packets give the terminal time to look at the new tables.
		pause := make(fixture.Stream, 300)
		for i := range pause {
			pause.Silence(i)
		}

		stream = slices.Concat(stream[:middle], newTables, pause, stream[middle:])

		receiver := fixture.Tune(t, stream.Bytes(), terminal.Options{})
		for receiver.Step() {
		}

		if receiver.Now != int64(len(stream)) {
			t.Errorf("the terminal has read %d of %d packets", receiver.Now, len(stream))
		}
	}
}
