package verify

import (
	"errors"
	"math"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/mip"
	"github.com/dvbh-playout/dvbh/internal/receive/recording"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	// Each of two time stamps may be rounded by a step.
	stampTolerance = 2 * mip.Step
	// rateTolerance is the example in TR 101 290, 9.20.6.
	rateTolerance = 10 * ts.Kbps
)

// mipWatch follows the MIPs of a single-frequency network.
type mipWatch struct {
	// Last is the latest good one, at that packet, of Count.
	Last   mip.MIP
	Count  int64
	packet int64
	// steady counts how many in a row have had Last's mode. A new mode holds only two mega-frames later.
	steady int
	broken int64 // the packet of the latest that could not be read
}

func (v *Verifier) takeMIP(p *recording.Packet) {
	w := &v.MIPs
	m, err := mip.Parse(&p.Packet)
	if err != nil {
		if w.broken = p.Number; !errors.Is(err, mip.ErrOther) {
			v.raise(mipStructure, mip.PID, p.Number, "%v", err)
		}
		return
	}
	switch {
	case w.Count == 0:
		w.steady = 2
		v.checkMIPPause(p.Number, 0, 2*mip.MegaFrame(m.Modulation))
	case m.Modulation != w.Last.Modulation:
		w.steady = 0
	case w.steady >= 2 && w.broken <= w.packet && v.lastGap <= w.packet:
		if !v.followMIP(m, p.Number) {
			return
		}
	}
	v.checkTPS(m, p.Number)
	w.Last, w.packet, w.steady, w.Count = m, p.Number, w.steady+1, w.Count+1
}

// checkMIPPause reports whether a packet comes too long after another for there to have been no MIP.
func (v *Verifier) checkMIPPause(packet, since, limit int64) bool {
	late := packet-since > limit && v.MIPs.broken <= since && v.lastGap <= since
	if late {
		v.raise(mipPresence, mip.PID, since+limit, "a mega-frame has no MIP")
	}
	return late
}

// followMIP holds a MIP against the one before, and reports whether it belongs to a later mega-frame.
func (v *Verifier) followMIP(m mip.MIP, packet int64) bool {
	last, distance, size := &v.MIPs.Last, packet-v.MIPs.packet, mip.MegaFrame(m.Modulation)
	if distance <= int64(last.Pointer) {
		v.raise(mipPresence, mip.PID, packet, "a second MIP comes in one mega-frame")
		return false
	}
	if v.checkMIPPause(packet, v.MIPs.packet, int64(last.Pointer)+size) {
		return true
	}
	if want := int64(last.Pointer) + size - distance; int64(m.Pointer) != want {
		v.raise(mipPointer, mip.PID, packet, "the pointer is %d, and a mega-frame of %d packets needs %d", m.Pointer, size, want)
	} else if m.Periodic && last.Periodic && m.Pointer != last.Pointer {
		v.raise(mipPeriodicity, mip.PID, packet, "periodic_flag is set, and the pointer goes from %d to %d", last.Pointer, m.Pointer)
	}
	clock, _ := m.Modulation.Clock() // Parse has checked it
	if off := m.TimeStamp - last.TimeStamp - clock.Duration(size); (off - off.Round(time.Second)).Abs() > stampTolerance {
		v.raise(mipTiming, mip.PID, packet, "the time stamp is %v off the last one and a mega-frame of %s", off-off.Round(time.Second), spell(clock.Duration(size)))
	}
	return true
}

func (v *Verifier) checkTPS(m mip.MIP, packet int64) {
	clock, _ := m.Modulation.Clock()
	if rate := float64(v.Timing.Clock.BitRate()); v.Timing.Known() && math.Abs(rate-float64(clock.BitRate())) > float64(rateTolerance)+rate*v.Timing.Doubt {
		v.content.raise(mipRate, mip.PID, packet, "tps_mip says %v, which carries %v; by %s the stream has %v", m.Modulation, clock.BitRate(), sourceNames[v.Timing.Source], v.Timing.Clock.BitRate())
	}
	if d := v.Signalling.Delivery(); d != nil && mip.NewTPS(d.Modulation, d.TimeSlicing, d.MPEFEC) != m.TPS {
		v.content.raise(mipTPS, mip.PID, packet, "tps_mip says %v, time slicing %s, MPE-FEC %s; the NIT says %v, %s, %s",
			m.Modulation, onOff(m.TimeSlicing), onOff(m.MPEFEC), d.Modulation, onOff(d.TimeSlicing), onOff(d.MPEFEC))
	}
}

func (v *Verifier) finishMIPs() {
	w := &v.MIPs
	if w.Count > 0 {
		v.checkMIPPause(v.Now-1, w.packet, int64(w.Last.Pointer)+mip.MegaFrame(w.Last.Modulation))
	}
	if v.options.Plan == nil {
		return
	}
	switch x := v.options.Plan.Multiplex; {
	case w.Count > 0 && !x.SFN:
		v.state(planDiffers, mip.PID, w.packet, "MIPs on air, and no sfn in the plan")
	case w.Count > 0 && w.Last.MaxDelay != x.MaxDelay.Truncate(mip.Step):
		v.state(planDiffers, mip.PID, w.packet, "the maximum delay is %s on air, %s in the plan", spell(w.Last.MaxDelay), spell(x.MaxDelay))
	case w.Count == 0 && x.SFN && v.Now > 2*mip.MegaFrame(x.Modulation):
		v.state(planDiffers, mip.PID, 0, "no MIP on air, and sfn in the plan")
	}
}
