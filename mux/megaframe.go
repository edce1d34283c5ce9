package mux

import (
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/mip"
	"github.com/dvbh-playout/dvbh/ts"
)

// megaFramer sends a MIP as the first packet of each mega-frame. Bursts keep their starts off those packets.
type megaFramer struct {
	mux  *Mux
	size int64
	// phase is the time from a whole second to packet 0.
	phase time.Duration
}

func (f *megaFramer) takes(packet int64) bool { return f != nil && packet%f.size == 0 }

func (f *megaFramer) send(packet *ts.Packet, now int64) int64 {
	p, next := f.mux.plan, now+f.size
	m := mip.MIP{
		Pointer: uint16(f.size - 1), Periodic: true, MaxDelay: p.Multiplex.MaxDelay,
		TimeStamp: (f.phase + f.mux.clock.Duration(next) + mip.Step/2) % time.Second,
		TPS:       mip.NewTPS(p.Multiplex.Modulation, p.HasTimeSlicing(), p.HasFEC()),
	}
	m.Put(packet, uint8(now/f.size))
	return next
}
