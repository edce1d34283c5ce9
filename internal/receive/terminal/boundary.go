package terminal

import (
	"time"

	"github.com/dvbh-playout/dvbh/mpe"
	"github.com/dvbh-playout/dvbh/timeslice"
)

const (
	// pauseTime without a section on a PID ends a burst whose last section says that it is the last.
	pauseTime = 20 * time.Millisecond
	// quietTime is so long a run of null packets that no burst goes on through it.
	quietTime = 50 * time.Millisecond
)

// startsFrame decides whether s belongs to another frame than an earlier section. Lost says that
// sections may be missing between the two.
//
// A right sender shows a boundary in three independent fields: the earlier section has
// frame_boundary set, the addresses begin anew, and delta_t leads to a new time. Without MPE-FEC
// there are no addresses, and a pause on the PID stands in for them.
//
// If nothing is lost, the majority of the three signs decides. One wrong field can then neither
// split a frame nor join two, so it is reported as one wrong field and not as a broken frame. After
// a loss, signs may have gone with the missing sections: frame_boundary does with a frame's last
// section, and a later frame may resume at a higher address. So any one sign is enough, and a pause
// is none, since the loss makes one too.
func (r *receiver) startsFrame(earlier, s *Section, lost bool) bool {
	flagged := earlier.FrameBoundary
	newTime := r.leadsToNewTime(earlier, s)
	newAddress := r.stream.Kind.FEC && addressesRestart(earlier, s)

	if lost {
		return flagged || newAddress || newTime
	}

	if !r.stream.Kind.FEC {
		newAddress = r.pausedUntil(s.Packet)
	}

	return flagged && (newAddress || newTime) || newAddress && newTime
}

// addressesRestart reports whether s cannot come after an earlier section in one MPE-FEC frame,
// which has its datagrams first and then its parity, each in the order of their addresses.
func addressesRestart(earlier, s *Section) bool {
	if s.Parity != earlier.Parity {
		return earlier.Parity
	}

	return s.Address <= earlier.Address
}

// leadsToNewTime reports whether delta_t puts s into a later frame than an earlier section.
func (r *receiver) leadsToNewTime(earlier, s *Section) bool {
	if !r.stream.Kind.Sliced {
		return s.DeltaT != earlier.DeltaT // It counts frames.
	}

	// A delta_t of 0 is no time: it marks the stream's last burst.
	if s.DeltaT == 0 {
		return earlier.DeltaT != 0
	}

	// All sections of a burst point to the same time, but for the rounding of each delta_t.
	later := time.Duration(int(s.DeltaT)-int(earlier.DeltaT)) * timeslice.Resolution
	if timing := &r.terminal.Timing; timing.Known() {
		later += timing.Clock.Duration(s.Packet - earlier.Packet)
	}

	return later > 2*timeslice.Resolution
}

// pausedUntil reports whether more than pauseTime lies between the latest section and a packet.
func (r *receiver) pausedUntil(packet int64) bool {
	return packet-r.previousEnd > r.terminal.Timing.ClockOrNominal().Packets(pauseTime)
}

// isQuiet reports whether so many null packets last longer than quietTime.
func (r *receiver) isQuiet(nulls int64) bool {
	return nulls > r.terminal.Timing.ClockOrNominal().Packets(quietTime)
}

// framesLostBefore returns how many whole frames lie between the latest section and s, which opens
// a frame.
func (r *receiver) framesLostBefore(s *Section) (count int) {
	if !r.lost || !r.started {
		return 0
	}

	switch {
	case r.previous.Size == 0:
		// The loss model took the PID's first packets, so there is no delta_t to go by.
	case r.stream.Kind.Sliced:
		count = r.burstsMissedBefore(s)
	default:
		count = framesSkipped(r.previous.DeltaT, s.DeltaT)
	}

	// What is lost between one frame's end and another's start belongs to neither.
	if r.stream.Kind.FEC && r.previous.endsFrame() && s.hasFirstDatagram() {
		count = max(count, 1)
	}

	return count
}

// framesSkipped returns how many frames lie between two values of a delta_t that counts frames.
// A step of over half the range is a step back, and skips none.
func framesSkipped(from, to uint16) int {
	skipped := int((to - from - 1) & mpe.MaxDeltaT)
	if skipped > mpe.MaxDeltaT/2 {
		return 0
	}

	return skipped
}

// burstsMissedBefore returns by how many cycles s comes later than the latest section promised.
// The cycle is taken to be the time from the latest burst's start to that promise.
func (r *receiver) burstsMissedBefore(s *Section) int {
	timing := r.terminal.Timing
	if !timing.Known() || r.previous.DeltaT == 0 {
		return 0
	}

	wait := time.Duration(r.previous.DeltaT) * timeslice.Resolution
	promised := r.previous.Packet + timing.Clock.Packets(wait)
	cycle := promised + 1 - r.frameStart

	// A burst may seem early by a share of a cycle, since missing packets take time with them.
	const early = 0.1
	cycles := float64(s.Packet-promised)/float64(cycle) + early

	return int(min(cycles, mpe.MaxDeltaT))
}
