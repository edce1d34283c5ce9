package verify

import (
	"time"

	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/timeslice"
)

// promise is the delta-t of one section, which tells a handset when the next burst starts.
type promise struct {
	// packet is where the section begins.
	packet int64
	deltaT uint16
}

// wait returns delta-t as a time.
func (p promise) wait() time.Duration {
	return time.Duration(p.deltaT) * timeslice.Resolution
}

// wakeTime returns when a handset that goes by this section wakes, counted from packet 0.
func (p promise) wakeTime(clock clock) time.Duration {
	return clock.duration(p.packet) + p.wait()
}

// burst is what is kept of a burst or frame, to judge the next one against it.
type burst struct {
	kind terminal.Kind
	// start is its first packet that has arrived, and startKnown says that none is lost before it.
	start      int64
	startKnown bool
	// intact says that all of its sections have arrived.
	intact bool
	// dataBytes and parityBytes are the payload of its datagram sections and its MPE-FEC sections.
	dataBytes   int
	parityBytes int
	// frameIndex is the delta_t field of its first section, which counts frames where there is no
	// time slicing.
	frameIndex uint16
	// promises holds the first and the last section of each run with the same delta-t, since the
	// sections in between wake a handset neither sooner nor later. A delta-t of 0 promises nothing.
	promises []promise
}

// newBurst sums up a frame, but for its promises.
func newBurst(f *terminal.Frame) *burst {
	data, parity := f.Sizes()

	return &burst{
		kind:        f.Kind,
		start:       f.Start(),
		startKnown:  !f.StartLost,
		intact:      f.Intact(),
		dataBytes:   data,
		parityBytes: parity,
		frameIndex:  f.Sections[0].DeltaT,
	}
}

// collectPromises takes the delta-t of the frame's first section and of its whole sections. It
// returns the packet of the last of these with a delta-t of 0, or -1.
func (b *burst) collectPromises(f *terminal.Frame) (lastZero int64) {
	lastZero = -1

	for i := range f.Sections {
		section := &f.Sections[i]
		if i > 0 && !section.Whole {
			continue
		}

		p := promise{packet: section.Packet, deltaT: section.DeltaT}
		count := len(b.promises)

		switch {
		case p.deltaT == 0:
			lastZero = p.packet
		case count > 1 && b.promises[count-1].deltaT == p.deltaT && b.promises[count-2].deltaT == p.deltaT:
			b.promises[count-1] = p // the run goes on
		default:
			b.promises = append(b.promises, p)
		}
	}

	return lastZero
}

// extremePromises returns the sections that wake a handset first and last. The burst must have a promise.
func (b *burst) extremePromises(clock clock) (earliest, latest promise) {
	earliest = b.promises[0]
	latest = b.promises[0]

	for _, p := range b.promises {
		switch wake := p.wakeTime(clock); {
		case wake < earliest.wakeTime(clock):
			earliest = p
		case wake > latest.wakeTime(clock):
			latest = p
		}
	}

	return earliest, latest
}
