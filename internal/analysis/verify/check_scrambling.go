package verify

import (
	"time"

	"github.com/dvbh-playout/dvbh/internal/receive/recording"
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/psisi"
)

// scramblingCheck judges that the PAT and the PMTs are in the clear, and that other scrambled
// packets come with a CAT.
type scramblingCheck struct {
	terminal *terminal.Terminal
	clock    clock
	findings *findings
	roles    *pidRoles

	// needsCAT says that there has been a scrambled packet, and firstScrambled is the first.
	needsCAT       bool
	firstScrambled int64
}

func (c *scramblingCheck) subscribe(on *events) {
	on.scrambledPacket.add(c.checkPacket)
	on.end.add(c.checkCAT)
}

func (c *scramblingCheck) checkPacket(p *recording.Packet) {
	switch {
	case c.roles.of(p.PID()).psi:
		c.findings.raise(tableScrambled, p.PID(), p.Number, "a packet of the PAT or a PMT is scrambled")
	case !c.needsCAT:
		c.needsCAT = true
		c.firstScrambled = p.Number
	}
}

func (c *scramblingCheck) checkCAT(*Result) {
	if c.needsCAT && c.terminal.Signalling.CAT == nil && c.clock.exceeds(c.clock.now(), time.Second) {
		c.findings.raise(catMissing, psisi.PIDCAT, c.firstScrambled, "there are scrambled packets and no CAT")
	}
}
