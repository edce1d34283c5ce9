package verify

import "github.com/dvbh-playout/dvbh/internal/receive/recording"

// gaps tracks where packets are missing from the recording. A missing packet takes its time with
// it, so a time that is counted in packets across a gap comes out too short.
type gaps struct {
	// last is the latest packet to have shown that others are missing before it, or -1.
	last int64
}

func newGaps() *gaps {
	return &gaps{last: -1}
}

func (g *gaps) subscribe(on *events) {
	on.faultyPacket.add(func(p *recording.Packet) {
		if p.Garbage > 0 || p.Lost > 0 {
			g.last = p.Number
		}
	})

	on.counterGap.add(func(p *recording.Packet, _ int) {
		g.last = p.Number
	})
}

// none reports whether no packet is known to be missing so far.
func (g *gaps) none() bool {
	return g.last < 0
}

// after reports whether a later packet than the given one has shown a gap.
func (g *gaps) after(packet int64) bool {
	return g.last > packet
}

// atOrAfter reports whether the given packet or a later one has shown a gap.
func (g *gaps) atOrAfter(packet int64) bool {
	return g.last >= packet
}
