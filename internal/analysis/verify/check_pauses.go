package verify

import (
	"strconv"

	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
)

// pauseCheck judges that a stream in datagrams kept coming for as long as it was recorded. All other checks go by the
// packet clock, which stands still while nothing comes.
type pauseCheck struct {
	terminal *terminal.Terminal
	clock    clock
	findings *findings
}

func (c *pauseCheck) subscribe(on *events) {
	on.end.add(c.checkAll)
}

func (c *pauseCheck) checkAll(*Result) {
	for i, pause := range c.terminal.Recording.Pauses(c.clock.now(), c.clock.pace()) {
		c.findings.raiseAbout(strconv.Itoa(i), streamPause, NoPID, pause.Packet, "%v", pause)
	}
}
