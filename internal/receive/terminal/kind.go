package terminal

import (
	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/mpe"
	"github.com/dvbh-playout/dvbh/psisi"
)

// Kind says how a stream uses its sections.
type Kind struct {
	Sliced, FEC bool
}

// Framed reports whether sections carry real-time parameters.
func (k Kind) Framed() bool { return k.Sliced || k.FEC }

func (k Kind) String() string {
	switch {
	case k.Sliced && k.FEC:
		return "time slicing and MPE-FEC"
	case k.Sliced:
		return "time slicing alone"
	case k.FEC:
		return "MPE-FEC alone"
	}
	return "plain MPE"
}

// KindOf returns the kind that a descriptor signals.
func KindOf(d *psisi.TimeSliceFEC) Kind { return Kind{d.TimeSlicing, d.MPEFEC != 0} }

// votes weighs what a stream is. Signalling may be absent or wrong, so it is
// only a head start, which a few sections that say otherwise overturn.
type votes struct {
	framed, fec, sliced int
}

const (
	signalledVotes = 3
	maxVotes       = 8
)

func votesOf(c *Component) votes {
	weigh := func(yes bool) int {
		if yes {
			return signalledVotes
		}
		return -signalledVotes
	}
	switch {
	case c != nil && c.Descriptor != nil:
		k := KindOf(c.Descriptor)
		return votes{weigh(k.Framed()), weigh(k.FEC), weigh(k.Sliced)}
	case c != nil && c.Type == psisi.StreamDVBH:
		return votes{framed: signalledVotes, fec: 1, sliced: 1}
	}
	return votes{sliced: 1}
}

func (v *votes) add(framed, fec, sliced int) {
	limit := func(n int) int { return max(min(n, maxVotes), -maxVotes) }
	*v = votes{limit(v.framed + framed), limit(v.fec + fec), limit(v.sliced + sliced)}
}

// observe takes a whole section, and the one right before it or nil. Stale says
// that delta_t has just now stayed the same for longer than a time could.
func (v *votes) observe(previous, s *Section, stale bool) {
	chained := previous != nil && !previous.Parity && previous.Size > 0 && int(s.Address) == previous.End()
	switch {
	case s.Parity:
		v.add(2, 2, 0)
	case chained:
		v.add(1, 1, 0)
	case s.Address == mpe.NoAddress && s.TableBoundary && s.DeltaT != mpe.MaxDeltaT:
		v.add(1, -1, 0)
	case s.MAC == mpe.MAC{} || hasOwnMAC(s):
		v.add(-1, 0, 0)
	}
	// Without time slicing, delta_t stays the same in a frame and counts up between frames.
	switch startsFrame := !s.Parity && s.Address == 0; {
	case previous == nil:
	case stale || startsFrame && s.DeltaT == (previous.DeltaT+1)&mpe.MaxDeltaT:
		v.add(0, 0, -1)
	case startsFrame || s.DeltaT < previous.DeltaT:
		v.add(0, 0, 2)
	}
}

func hasOwnMAC(s *Section) bool {
	datagram, _ := s.datagram()
	header, ok := inet.ParseHeader(datagram)
	return ok && s.MAC == mpe.MACFor(header.Destination)
}

func (v votes) kind(signalled votes) Kind {
	if v.framed+signalled.framed <= 0 {
		return Kind{}
	}
	fec := v.fec+signalled.fec > 0
	return Kind{Sliced: !fec || v.sliced+signalled.sliced > 0, FEC: fec}
}
