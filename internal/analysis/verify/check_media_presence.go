package verify

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"
)

// checkPresence judges that a medium has packets all the time, and reports whether it has any.
func (c *mediaCheck) checkPresence(a *announcement, flow *flow) bool {
	stream := c.flows.streams.at(a.PID)

	heard := flow.datagrams.count > 0
	if a.IsRTP {
		heard = flow.packets.count > 0
	}

	switch {
	case heard && !slices.ContainsFunc(flow.sources, a.admits) && len(flow.sources) < maxFlowSources:
		c.checkAbsence(a, fmt.Sprintf("comes from %v, which the SDP's source filter shuts out", flow.sources[0]))
	case heard:
		c.checkPauses(a, flow)

		return true
	case stream.scrambled:
		a.leaveUnjudged("the stream is scrambled or encrypted")
	case stream.overflowed:
		a.leaveUnjudged(fmt.Sprintf("only the first %d flows are followed", maxFlows))
	case c.patience.measures.carriesOnlyFillers(a.PID):
		c.checkIdleStream(a)
	case flow.datagrams.count > 0:
		c.checkAbsence(a, fmt.Sprintf("has no RTP in its %d datagrams", flow.datagrams.count))
	default:
		c.checkAbsence(a, "has no packet in "+c.clock.spell(a.length())+c.otherFlowOn(a))
	}

	return false
}

// canJudgeAbsence reports whether a medium of which a handset gets nothing must have had packets by now.
func (c *mediaCheck) canJudgeAbsence(a *announcement) bool {
	switch {
	case !a.isContinuous():
		a.leaveUnjudged("nothing was sent, which is allowed for subtitles, files, zapping and single programmes")
	case !c.patience.isOver(a.PID, c.flows.streams.at(a.PID).undisturbed(a.span), a.withdrawn):
		a.leaveUnjudged("no packet came, but the recording is too short or too damaged to demand one")
	default:
		return true
	}

	return false
}

func (c *mediaCheck) checkAbsence(a *announcement, problem string) {
	if c.canJudgeAbsence(a) {
		c.raise(a, mediaMissing, a.from, "%s", problem)
	}
}

// checkIdleStream gives a stream one finding, however many media should be in it.
func (c *mediaCheck) checkIdleStream(a *announcement) {
	if c.canJudgeAbsence(a) {
		c.findings.raiseStanding(streamIdle, a.PID, a.from,
			"the guide leads %v to this stream, which carries only fillers", a.service)
		a.blame(streamIdle)
	}
}

// otherFlowOn returns the end of a sentence that points to RTP in the medium's stream which no SDP
// announces, since that is most likely the medium. It is empty if there is none.
func (c *mediaCheck) otherFlowOn(a *announcement) string {
	flows := c.flows.streams.at(a.PID).byDestination

	for _, destination := range slices.SortedFunc(maps.Keys(flows), netip.AddrPort.Compare) {
		if flows[destination].packets.count > 0 && !c.listings.announces(a.PID, destination) {
			return fmt.Sprintf(", and no SDP has the RTP that goes to %v", destination)
		}
	}

	return ""
}

// checkPauses judges the times without packets in which the medium was announced.
func (c *mediaCheck) checkPauses(a *announcement, flow *flow) {
	stream := c.flows.streams.at(a.PID)
	if !a.isContinuous() || stream.scrambled {
		return
	}

	before := span{from: 0, to: flow.packets.from}.within(a.span)
	if !flow.beganAfterLoss && c.patience.isOver(a.PID, before.length(), false) {
		c.raise(a, mediaMissing, before.from, "has no packet in its first %s", c.clock.spell(before.length()))
	}

	for _, whole := range flow.pauses {
		if pause := whole.within(a.span); c.patience.isOver(a.PID, pause.length(), false) {
			c.raise(a, mediaMissing, pause.from, "pauses for %s", c.clock.spell(pause.length()))
		}
	}

	// A sender whose input has ended goes on until its slowest stream is empty.
	after := span{from: flow.packets.to, to: c.clock.now()}.within(a.span)
	isOver := c.patience.isOver(a.PID, after.length(), a.withdrawn) && c.patience.isOver(NoPID, after.length(), false)

	if isOver && c.flows.lastLossOn(stream) < flow.passedOn {
		c.raise(a, mediaMissing, after.from, "stops, and has no packet in the %s after", c.clock.spell(after.length()))
	}
}
