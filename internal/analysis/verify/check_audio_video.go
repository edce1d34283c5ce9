package verify

import (
	"time"

	"github.com/dvbh-playout/dvbh/internal/receive/recording"
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/ts"
)

// These are the longest pauses between the packets of a PID and between its presentation time
// stamps (TR 101 290, 5.2.1 and 5.2.2).
const (
	pidLimit = 5 * time.Second
	ptsLimit = 700 * time.Millisecond
)

// audioVideoCheck judges that the audio and video of television services never pause.
type audioVideoCheck struct {
	clock    clock
	gaps     *gaps
	findings *findings
	roles    *pidRoles

	events  *events
	streams perPID[audioVideoStream]
}

// audioVideoStream is the latest packet of a PID, and its latest packet with a PTS. Until there
// is one, each is the packet from which the signalling expects the PID.
type audioVideoStream struct {
	lastPacket int64
	lastPTS    int64
}

func (c *audioVideoCheck) subscribe(on *events) {
	c.events = on

	on.signallingChanged.add(c.followRoles)
	on.end.add(c.checkLastPauses)
}

func (c *audioVideoCheck) followRoles(bool) {
	now := c.clock.now()

	for _, pid := range c.roles.changed {
		c.events.stopObserving(pid, c)
		c.streams[pid] = nil

		if c.roles.of(pid).audioVideo {
			c.streams[pid] = &audioVideoStream{lastPacket: now, lastPTS: now}
			c.events.observe(pid, c)
		}
	}
}

func (c *audioVideoCheck) observePacket(p *recording.Packet) {
	pid := p.PID()
	stream := c.streams[pid]

	c.checkPause(pid, stream)
	stream.lastPacket = p.Number

	if p.Scrambled() {
		stream.lastPTS = p.Number // it may hide a PTS
	}

	if terminal.HasPTS(&p.Packet) {
		c.checkPTSPause(p, stream)
		stream.lastPTS = p.Number
	}
}

func (c *audioVideoCheck) checkPause(pid ts.PID, stream *audioVideoStream) {
	if pause := c.clock.now() - stream.lastPacket; c.clock.exceeds(pause, pidLimit) {
		c.findings.raise(pidMissing, pid, stream.lastPacket,
			"no packet of this audio or video for %s; the limit is %s", c.clock.spell(pause), spell(pidLimit))
	}
}

// checkPTSPause judges only a stream with null packets. In any other, the packets of one large
// picture may outnumber those of seconds.
func (c *audioVideoCheck) checkPTSPause(p *recording.Packet, stream *audioVideoStream) {
	pause := p.Number - stream.lastPTS

	if c.clock.exceeds(pause, ptsLimit) && c.clock.hasNulls() && !c.gaps.atOrAfter(stream.lastPTS) {
		c.findings.raise(ptsInterval, p.PID(), p.Number,
			"no PTS for %s; the limit is %s", c.clock.spell(pause), spell(ptsLimit))
	}
}

func (c *audioVideoCheck) checkLastPauses(*Result) {
	for pid, stream := range c.streams.all() {
		c.checkPause(pid, stream)
	}
}
