package verify

import (
	"time"

	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/mpe"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/timeslice"
)

const (
	// jitter is what EN 301 192, 9.2.2 accepts beside the rounding of delta-t.
	jitter = 10 * time.Millisecond
	// silentLimit is how long a sliced stream may be silent before that is remarked on.
	silentLimit = 10 * time.Second
)

// stamp is one section's delta-t.
type stamp struct {
	packet int64
	deltaT uint16
}

func (s stamp) span() time.Duration { return time.Duration(s.deltaT) * timeslice.Resolution }

// burst is what the next burst or frame is judged against.
type burst struct {
	kind       terminal.Kind
	start      int64
	startKnown bool
	intact     bool
	data       int
	index      uint16
	// stamps holds the first and last section with each delta-t but 0.
	stamps []stamp
}

func (v *Verifier) wake(s stamp) time.Duration { return v.time(s.packet) + s.span() }

// extremes returns the sections that wake a handset first and last.
func (v *Verifier) extremes(b *burst) (earliest, latest stamp) {
	earliest, latest = b.stamps[0], b.stamps[0]
	for _, s := range b.stamps {
		if v.wake(s) < v.wake(earliest) {
			earliest = s
		} else if v.wake(s) > v.wake(latest) {
			latest = s
		}
	}
	return earliest, latest
}

func (v *Verifier) checkBurst(m *Measure, f *terminal.Frame) {
	if f.Unsure {
		m.previous = nil
		return
	}
	data, parity := f.Sizes()
	this := &burst{kind: f.Kind, start: f.Start(), startKnown: !f.StartLost, intact: f.Intact(), data: data, index: f.Sections[0].DeltaT}
	previous, limits := m.previous, m.limits(f.Kind)
	if m.previous = this; previous != nil && previous.kind != f.Kind {
		previous = nil
	}
	consecutive, signalledStart := previous != nil, this.start
	if !f.Kind.Sliced {
		consecutive = v.checkIndex(m, previous, f)
	} else if v.collectStamps(m, this, f); previous != nil {
		consecutive, signalledStart = v.checkPromise(m, previous, this)
	}
	if consecutive && previous.startKnown && this.startKnown && v.lastGap <= previous.start {
		v.checkCycle(m, previous, this, limits)
	}
	if limits == nil || !f.Kind.Sliced {
		return
	}
	if most := limits.FrameSize.BurstBytes(); data+parity > most {
		v.content.raise(burstSize, m.PID, f.Start(), "the burst has %d bits of payload; descriptor 0x77 allows %d", 8*(data+parity), 8*most)
	}
	most := limits.MaxBurstDuration.Duration()
	if v.exceeds(f.End-signalledStart, most+v.Timing.Tolerance(timeslice.MaxCycle)) {
		v.content.raise(burstDuration, m.PID, f.Start(), "the burst ends %s after its signalled start; descriptor 0x77 allows %s", spell(v.time(f.End-signalledStart)), spell(most))
	}
	if v.Timing.Known() && len(this.stamps) > 0 {
		if earliest, _ := v.extremes(this); v.wake(earliest) < v.time(signalledStart)+most {
			v.content.raise(deltaTShort, m.PID, earliest.packet, "delta-t is %s, which is inside this burst's max_burst_duration of %s", spell(earliest.span()), spell(most))
		}
	}
}

func (v *Verifier) collectStamps(m *Measure, b *burst, f *terminal.Frame) {
	zero := int64(-1)
	for i := range f.Sections {
		s, n := stamp{f.Sections[i].Packet, f.Sections[i].DeltaT}, len(b.stamps)
		switch {
		case !f.Sections[i].Whole && n+i > 0:
		case s.deltaT == 0:
			zero = s.packet
		case n > 1 && b.stamps[n-1].deltaT == s.deltaT && b.stamps[n-2].deltaT == s.deltaT:
			b.stamps[n-1] = s
		default:
			b.stamps = append(b.stamps, s)
		}
	}
	if zero >= 0 && len(b.stamps) > 0 {
		v.raise(deltaTZero, m.PID, zero, "delta-t is 0 in some sections of a burst and not in others")
	}
}

// checkIndex judges delta_t where it counts frames. It reports whether f follows right on previous.
func (v *Verifier) checkIndex(m *Measure, previous *burst, f *terminal.Frame) bool {
	first := &f.Sections[0]
	for i := range f.Sections {
		if s := &f.Sections[i]; s.Whole && s.DeltaT != first.DeltaT {
			v.raise(frameIndex, m.PID, s.Packet, "the frame index changes from %d to %d within a frame", first.DeltaT, s.DeltaT)
			break
		}
	}
	if previous == nil {
		return false
	}
	skipped := (first.DeltaT - previous.index - 1) & mpe.MaxDeltaT
	if skipped > 0 && !first.AfterLoss {
		v.raise(frameIndex, m.PID, f.Start(), "frame %d follows frame %d", first.DeltaT, previous.index)
	}
	return skipped == 0
}

// checkPromise holds every delta-t of one burst against the start of the next. It
// reports whether that is the promised burst, and from which packet its duration runs.
func (v *Verifier) checkPromise(m *Measure, previous, this *burst) (kept bool, signalledStart int64) {
	if len(previous.stamps) == 0 {
		v.content.raise(deltaTZero, m.PID, previous.start, "delta-t is 0, which ends the stream, and another burst follows at packet %d", this.start)
		return false, this.start
	}
	m.promised += previous.stamps[0].span()
	if this.startKnown && v.lastGap <= previous.start {
		v.witnesses.promise(previous.stamps, this.start)
	}
	if !v.Timing.Known() {
		return true, this.start
	}
	earliest, latest := v.extremes(previous)
	start, tolerance := v.time(this.start), v.Timing.Tolerance(latest.span())
	least, most := start-v.wake(latest), start-v.wake(earliest)
	if cycles := float64(least) / float64(v.wake(latest)-v.time(previous.start)); cycles > 0.9 && least > 10*jitter {
		v.raise(burstMissing, m.PID, v.Timing.Clock.PacketAt(v.wake(latest)), "the burst that delta-t promises does not come; the next is %s later", spell(least))
		return false, this.start
	}
	if !this.startKnown {
		return true, this.start
	}
	exact := v.lastGap <= previous.start // missing packets make a burst seem early, never late
	if exact {
		v.measureError(m, least, most)
	}
	if late := &v.findings; exact && -least > tolerance {
		if -least < jitter {
			late = &v.doubtful
		}
		late.raise(deltaTLate, m.PID, latest.packet, "delta-t is %s, and the next burst starts %s before that, at packet %d", spell(latest.span()), spell(-least), this.start)
	}
	if most > timeslice.Resolution+jitter+tolerance {
		v.raise(deltaTEarly, m.PID, earliest.packet, "delta-t is %s, and the next burst starts %s after that, at packet %d", spell(earliest.span()), spell(most), this.start)
		return true, this.start
	}
	return true, min(v.Timing.Clock.PacketAt(v.wake(earliest)), this.start)
}

func (v *Verifier) checkCycle(m *Measure, previous, this *burst, limits *psisi.TimeSliceFEC) {
	packets := this.start - previous.start
	if m.Cycles.add(packets); limits == nil || !previous.intact || !v.Timing.Known() || packets == 0 {
		return
	}
	// Table 43 does not say whether a kbps is 1000 bit/s or 1024.
	rate, most := 8*float64(previous.data)/v.time(packets).Seconds(), limits.MaxAverageRate.BitRate()
	if rate > float64(most)*1.024*(1+v.Timing.Doubt) {
		v.content.raise(averageRate, m.PID, previous.start, "the cycle carries %.0f kbit/s; descriptor 0x77 allows %v", rate/1000, most)
	}
}

// finishBursts looks for a burst that was due before the end.
func (v *Verifier) finishBursts(m *Measure) {
	if b := m.previous; m.Datagrams == 0 && b == nil && m.Kind.Sliced && v.exceeds(v.Now, timeslice.MaxCycle+time.Second) {
		v.content.raise(pidMissing, m.PID, 0, "no burst in %s, which is more than any cycle", spell(v.time(v.Now)))
	} else if m.Datagrams == 0 && b == nil && m.Kind.Sliced && v.exceeds(v.Now, silentLimit) {
		v.content.raise(streamSilent, m.PID, 0, "the stream is signalled as time-sliced, and has no burst in %s", spell(v.time(v.Now)))
	} else if b != nil && len(b.stamps) > 0 && v.Timing.Known() {
		_, latest := v.extremes(b)
		patience := psisi.LongestBurstDuration.Duration()
		if limits := m.limits(b.kind); limits != nil {
			patience = limits.MaxBurstDuration.Duration()
		}
		if v.exceeds(v.Now-latest.packet, latest.span()+patience) {
			v.raise(burstMissing, m.PID, v.Timing.Clock.PacketAt(v.wake(latest)), "the burst that delta-t promises does not come before the recording ends")
		}
	}
	if b := m.previous; b != nil && len(b.stamps) > 0 {
		m.LastDeltaT = b.stamps[0].span()
	}
}
