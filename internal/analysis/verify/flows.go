package verify

import (
	"net/netip"
	"slices"
	"time"

	"github.com/pion/rtp"

	ipmac "github.com/dvbh-playout/dvbh/int"
	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/internal/receive/recording"
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/ts"
)

// maxFlows is how many flows are followed in all streams together.
const maxFlows = 8192

// flows is the tracker that keeps statistics of every UDP flow. It does so from the first packet
// on, since the guide that says which flows are media is whole only later.
type flows struct {
	clock clock

	streams perPID[streamFlows]
	count   int
	// lastCut is the latest packet before which the recording lacks packets of unknown PIDs, or -1.
	lastCut int64
	// longPause is silenceLimit in packets.
	longPause int64

	setbacks setbacks

	// empty stands for each flow that has had no datagram.
	empty  flow
	header rtp.Header // reused for each datagram
}

// streamFlows are the flows of one MPE stream.
type streamFlows struct {
	byDestination map[netip.AddrPort]*flow
	// latest is the flow of the latest datagram, which goes to latestTo. It mostly saves a look-up.
	latest   *flow
	latestTo netip.AddrPort
	// overflowed says that some of the stream's flows were not followed.
	overflowed bool

	// losses counts the places at which the stream has lost datagrams, and lastLoss is when it last did.
	losses   int64
	lastLoss int64

	// scrambled says that some packets, sections or datagrams of the stream cannot be read without a key.
	// The latest of them came at scrambledAt.
	scrambled   bool
	scrambledAt int64
}

// undisturbed returns how long the stream has at least gone without a loss, somewhere in a time.
func (s *streamFlows) undisturbed(during span) int64 {
	return during.length() / (s.losses + 1)
}

func newFlows(clock clock) *flows {
	return &flows{clock: clock, lastCut: -1}
}

func (f *flows) subscribe(on *events) {
	on.datagram.add(f.takeDatagram)
	on.timeOfDay.add(func(date time.Time, packet int64) { f.setbacks.take(date, packet, f.clock) })

	// New tables may give the bit rate.
	on.signallingChanged.add(func(bool) {
		f.longPause = f.clock.pace().Packets(silenceLimit)
	})

	on.loss.add(func(s *terminal.Stream, _ int64, _ int) {
		f.noteLoss(s.PID)
	})

	// Of a frame that the recording cuts, a repair may yield some datagrams and not their neighbours.
	on.frame.add(func(m *Measure, frame *terminal.Frame) {
		if frame.Cut && m.Repaired > 0 {
			f.noteLoss(m.PID)
		}
	})

	on.faultyPacket.add(func(p *recording.Packet) {
		if p.Garbage > 0 || p.Lost > 0 {
			f.lastCut = p.Number
		}
	})

	on.foreignPayload.add(func(m *Measure, d *datagram) {
		if d.section.Scrambled {
			f.noteScrambled(m.PID)
		}

		// The payload may have been a packet of any flow.
		if d.section.Scrambled || !d.section.LLCSNAP {
			f.noteLoss(m.PID)
		}
	})

	on.scrambledPacket.add(func(p *recording.Packet) {
		f.noteScrambled(p.PID())
		f.noteLoss(p.PID())
	})

	on.end.add(f.closeHoles)
}

func (f *flows) noteScrambled(pid ts.PID) {
	stream := f.streams.at(pid)
	stream.scrambled = true
	stream.scrambledAt = f.clock.now()
}

func (f *flows) noteLoss(pid ts.PID) {
	stream := f.streams.at(pid)
	stream.losses++
	stream.lastLoss = f.clock.now()
}

// lastLossOn returns when a stream may last have lost datagrams, or -1 if it never has.
func (f *flows) lastLossOn(stream *streamFlows) int64 {
	if stream.losses == 0 {
		return f.lastCut
	}

	return max(stream.lastLoss, f.lastCut)
}

func (f *flows) takeDatagram(m *Measure, d *datagram) {
	stream := f.streams.at(m.PID)

	if d.payload == nil {
		if inet.IsEncrypted(d.data) {
			f.noteScrambled(m.PID)
		}

		return
	}

	flow := f.flowTo(stream, netip.AddrPortFrom(d.header.Destination, d.port))
	if flow == nil {
		return
	}

	flow.take(&arrival{
		source:    d.header.Source,
		payload:   d.payload,
		partial:   d.partial,
		place:     d.packet,
		now:       f.clock.now(),
		lastLoss:  f.lastLossOn(stream),
		setback:   f.setbacks.latest,
		longPause: f.longPause,
	}, &f.header)
}

// flowTo returns a stream's flow to a destination, which it adds if need be. It returns nil if there
// are too many flows.
func (f *flows) flowTo(stream *streamFlows, destination netip.AddrPort) *flow {
	if stream.latest != nil && destination == stream.latestTo {
		return stream.latest
	}

	found := stream.byDestination[destination]
	if found == nil {
		if f.count == maxFlows {
			stream.overflowed = true

			return nil
		}

		if stream.byDestination == nil {
			stream.byDestination = map[netip.AddrPort]*flow{}
		}

		found = new(flow)
		stream.byDestination[destination] = found
		f.count++
	}

	stream.latest = found
	stream.latestTo = destination

	return found
}

func (f *flows) closeHoles(*Result) {
	for _, stream := range f.streams.all() {
		for _, flow := range stream.byDestination {
			flow.sequence.finish(func(h hole) { flow.blame(h, f.lastLossOn(stream)) })
		}
	}
}

// find returns a stream's flow to a destination, which is empty if nothing went there.
func (f *flows) find(pid ts.PID, destination netip.AddrPort) *flow {
	if found := f.streams.at(pid).byDestination[destination]; found != nil {
		return found
	}

	return &f.empty
}

// streamOf returns the stream of a medium's sender. The INT may lead one destination to several
// streams, each for other sources, and an SDP need not say which source it has.
func (f *flows) streamOf(a *announcement, signalling *terminal.Signalling) ts.PID {
	if f.find(a.PID, a.Destination).datagrams.count > 0 {
		return a.PID
	}

	for _, route := range signalling.Routes {
		if route.Component == nil || route.Component.PID == NoPID || route.INT.Platform != a.platform {
			continue
		}

		isLedHere := func(source netip.Addr) bool {
			return a.admits(source) && ipmac.Covers(route.Entry.Targets, source, a.Destination.Addr())
		}

		if slices.ContainsFunc(f.find(route.Component.PID, a.Destination).sources, isLedHere) {
			return route.Component.PID
		}
	}

	return a.PID
}
