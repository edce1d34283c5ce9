package verify

import (
	"fmt"
	"time"

	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
)

// setbacks are the places where the TDT goes back, as it does at the join of a file that is played in a loop.
type setbacks struct {
	finder terminal.Setbacks

	count int64
	// first and latest are packets of the recording. They are 0 until there is a setback.
	first, latest int64

	// date is that of the latest TDT. hasFallen says that one has been earlier than the one before, and not the same.
	date      time.Time
	hasFallen bool
}

func (s *setbacks) take(date time.Time, packet int64, clock clock) {
	s.hasFallen = s.hasFallen || date.Before(s.date)
	s.date = date

	if !s.finder.Take(date, clock.pace().Duration(packet)) {
		return
	}

	if s.count == 0 {
		s.first = packet
	}

	s.count++
	s.latest = packet
}

// isRejoin reports whether a packet is the flow's first after a setback of the TDT, and goes back with it. Any other
// jump of the numbers is judged as ever.
func (f *flow) isRejoin(a *arrival, packet *rtpPacket) bool {
	followsSetback := f.packets.count > 0 && f.packets.to < a.setback && a.setback <= a.place
	goesOn := packet.number == uint16(f.sequence.highest+1) && int32(packet.timestamp-f.timestamp) > -maxPictureStep

	return followsSetback && !goesOn && packet.ssrc == f.sequence.ssrc && int32(packet.timestamp-f.timestamp) < 0
}

// rejoin begins the flow's numbers anew. Otherwise they might pass for duplicates, among which no gap would be seen,
// or for a loss.
func (f *flow) rejoin(a *arrival) {
	f.sequence.closeBefore(f.sequence.highest, func(h hole) { f.blame(h, a.lastLoss) })
	f.sequence = sequence{}
	f.rejoins++

	for _, kind := range f.payloadTypes {
		kind.video.rejoined = true
	}
}

// joinCheck tells of the joins of a file that has been played in a loop. They are no fault.
type joinCheck struct {
	clock    clock
	findings *findings
	flows    *flows
}

func (c *joinCheck) subscribe(on *events) {
	on.end.add(c.noteJoins)
}

func (c *joinCheck) noteJoins(*Result) {
	setbacks := &c.flows.setbacks
	rejoined := 0

	for _, stream := range c.flows.streams.all() {
		for _, flow := range stream.byDestination {
			if flow.rejoins > 0 {
				rejoined++
			}
		}
	}

	times := "once,"
	if setbacks.count > 1 {
		times = fmt.Sprintf("%d times, first", setbacks.count)
	}

	switch first := c.clock.spell(setbacks.first); {
	case rejoined > 0:
		c.findings.note("The recording is of a file that is played in a loop: the TDT and the RTP numbers go back "+
			"together %s after %s. Such a join is no fault.", times, first)
	case setbacks.hasFallen:
		c.findings.note("The TDT goes back %s after %s, as at the join of a file that is played in a loop, "+
			"or when the sender's clock is set.", times, first)
	}
}
