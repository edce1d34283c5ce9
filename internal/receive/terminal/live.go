package terminal

import (
	"github.com/dvbh-playout/dvbh/internal/receive/recording"
	"github.com/dvbh-playout/dvbh/ts"
)

// Live is a terminal that is handed packets as they are sent. It makes no survey, so it learns the signalling as
// that comes, and it has no Recording and no end.
type Live struct {
	*Terminal

	packet recording.Packet // the next one, but for its bytes
}

// NewLive returns a terminal for a multiplex with a packet clock.
func NewLive(clock ts.Clock) *Live {
	return &Live{Terminal: newTerminal(nil, Options{Timing: Timing{Clock: clock, Source: FromPlan}})}
}

// Receive takes the next packets, and keeps no reference to them.
func (l *Live) Receive(packets []ts.Packet) {
	p := &l.packet

	for i := range packets {
		isNull := packets[i].PID() == ts.NullPID

		// A null packet only tells the time, which is needed at each tick.
		if !isNull || p.Number >= l.nextTick {
			p.Packet = packets[i]
			l.take(p)
		}

		p.Number++
		if isNull {
			p.Nulls++
		}
	}
}
