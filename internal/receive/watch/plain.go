package watch

// opusDepacketizer takes Opus out of RTP, where each payload is one Opus packet (RFC 7587, 4.2).
type opusDepacketizer struct {
	unitSink
}

func (d *opusDepacketizer) take(p *packet) {
	if len(p.payload) == 0 {
		return
	}

	frame := p.newUnit()
	frame.parts = [][]byte{p.payload}
	frame.key = true
	d.emit(frame)
}

func (d *opusDepacketizer) lose() {}

func (d *opusDepacketizer) finish() {}

// packetGrouper makes a unit of the packets of each time stamp, for forwarding them as they are.
type packetGrouper struct {
	unitSink
	isVideo bool

	// group is nil between groups.
	group *unit
	size  int
}

func (g *packetGrouper) take(p *packet) {
	if g.group != nil && g.group.timestamp != p.timestamp {
		g.finish()
	}

	if g.group == nil {
		g.group = p.newUnit()
	}

	g.group.parts = append(g.group.parts, p.whole)
	g.size += len(p.whole)

	if !g.isVideo || p.marker || g.size > maxPictureSize {
		g.finish()
	}
}

func (g *packetGrouper) lose() {}

func (g *packetGrouper) finish() {
	if g.group == nil {
		return
	}

	// The codec may be any, so which pictures are key frames, and how they are reordered, is not known.
	if g.isVideo {
		g.group.reordering = usualReordering
	} else {
		g.group.key = true
	}

	g.emit(g.group)
	g.group = nil
	g.size = 0
}
