package mux

import (
	"time"

	"github.com/dvbh-playout/dvbh/internal/config/model"
	"github.com/dvbh-playout/dvbh/internal/format/mip"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

// megaFramer sends a mega-frame initialization packet (MIP) as the first packet of each mega-frame.
// No burst is given one of those packets as its start.
type megaFramer struct {
	mux  *Mux
	size int64 // of a mega-frame, in packets

	// phase is the time from a whole second to packet 0.
	phase time.Duration
}

func newMegaFramer(m *Mux, p *plan.Plan) *megaFramer {
	return &megaFramer{
		mux:   m,
		size:  mip.MegaFrame(p.Multiplex.Modulation),
		phase: time.Duration(m.originalStart.Nanosecond()),
	}
}

// takes reports whether the packet of that number is a MIP.
func (f *megaFramer) takes(packet int64) bool { return packet%f.size == 0 }

func (f *megaFramer) send(packet *ts.Packet, now int64) int64 {
	p := f.mux.plan
	next := now + f.size

	// The time stamp tells when the next mega-frame begins. Half a step rounds it to the nearest.
	nextBegins := f.phase + f.mux.clock.Duration(next) + mip.Step/2

	// Transmitters that do not fit one MIP take turns.
	turns := model.Details(&p.Multiplex).Turns

	content := mip.MIP{
		Pointer:   uint16(f.size - 1),
		Periodic:  true,
		MaxDelay:  p.Multiplex.MaxDelay,
		TimeStamp: nextBegins % time.Second,
		TPS:       mip.NewTPS(p.Multiplex.Modulation, p.HasTimeSlicing(), p.HasFEC()),

		Transmitters: turns[now/f.size%int64(len(turns))],
	}
	content.Put(packet, uint8(now/f.size))

	return next
}
