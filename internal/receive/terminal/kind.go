package terminal

import (
	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/mpe"
	"github.com/dvbh-playout/dvbh/psisi"
)

// Kind says how a stream uses its sections.
type Kind struct {
	Sliced bool // it has time slicing
	FEC    bool // it has MPE-FEC
}

// KindOf returns the kind that a descriptor signals.
func KindOf(d *psisi.TimeSliceFEC) Kind {
	return Kind{Sliced: d.TimeSlicing, FEC: d.MPEFEC != 0}
}

// Framed reports whether sections carry real-time parameters, and so make bursts or frames.
func (k Kind) Framed() bool { return k.Sliced || k.FEC }

// String names the kind for a report.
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

// votes decides the kind of a stream.
//
// A datagram section does not say what kind it is of: the same four bytes are either part of a MAC
// address or the real-time parameters. The signalling should tell, but it may be absent or wrong,
// and any one section may be wrong too. So each of three questions has a count, which is positive
// for yes. The signalling gives each count a fixed head start, each whole section votes by which
// reading of its four bytes makes sense, and the sum of the two decides.
//
// The weights make this robust. A section has at most 2 votes and a descriptor has signalledVotes,
// so one wrong section cannot overturn right signalling. The sections' count goes up to maxVotes,
// which is more, so a few sections do overturn wrong signalling. And because that count is bounded,
// a stream that really changes is followed after a few sections, however long it ran before.
type votes struct {
	framed int // Do the sections have real-time parameters?
	fec    int // If so, do they make MPE-FEC frames?
	sliced int // If so, is delta_t a time, and not a count of frames?
}

const (
	signalledVotes = 3
	maxVotes       = 8
)

// votesOf returns the head start that the signalling gives a component, which may be nil.
func votesOf(c *Component) votes {
	switch {
	case c != nil && c.Descriptor != nil:
		k := KindOf(c.Descriptor)

		return votes{framed: headStart(k.Framed()), fec: headStart(k.FEC), sliced: headStart(k.Sliced)}

	case c != nil && c.Type == psisi.StreamDVBH:
		// The stream type says that there is time slicing or MPE-FEC, but not which.
		return votes{framed: signalledVotes, fec: 1, sliced: 1}
	}

	return votes{sliced: 1}
}

func headStart(yes bool) int {
	if yes {
		return signalledVotes
	}

	return -signalledVotes
}

// observe takes the votes of a whole section s. Previous is the whole section right before s, or
// nil. Stale says that delta_t has just now stayed the same for longer than a time could.
func (v *votes) observe(previous, s *Section, stale bool) {
	v.observeAddress(previous, s)

	if previous != nil {
		v.observeDeltaT(previous, s, stale)
	}
}

// observeAddress votes on whether a section has real-time parameters, and on MPE-FEC.
func (v *votes) observeAddress(previous, s *Section) {
	continuesTable := previous != nil && !previous.Parity && previous.Size > 0 &&
		int(s.Address) == previous.End()

	switch {
	case s.Parity:
		v.framed = vote(v.framed, +2)
		v.fec = vote(v.fec, +2)

	case continuesTable:
		v.framed = vote(v.framed, +1)
		v.fec = vote(v.fec, +1)

	// Without MPE-FEC, its two fields are all ones. If delta_t is too, that may be a broadcast MAC.
	case s.Address == mpe.NoAddress && s.TableBoundary && s.DeltaT != mpe.MaxDeltaT:
		v.framed = vote(v.framed, +1)
		v.fec = vote(v.fec, -1)

	case s.MAC == mpe.MAC{} || hasOwnMAC(s):
		v.framed = vote(v.framed, -1)
	}
}

// observeDeltaT votes on time slicing. With it, delta_t counts down during a burst and starts anew
// with the next. Without it, delta_t stays the same in a frame and counts up between frames.
func (v *votes) observeDeltaT(previous, s *Section, stale bool) {
	countsUp := s.DeltaT == (previous.DeltaT+1)&mpe.MaxDeltaT

	switch {
	case stale || s.hasFirstDatagram() && countsUp:
		v.sliced = vote(v.sliced, -1)
	case s.hasFirstDatagram() || s.DeltaT < previous.DeltaT:
		v.sliced = vote(v.sliced, +2)
	}
}

// vote adds to a count, which stays within maxVotes either way.
func vote(count, weight int) int {
	return max(min(count+weight, maxVotes), -maxVotes)
}

// hasOwnMAC reports whether all six bytes of a section's MAC are what its datagram's destination
// maps to, which leaves no room for real-time parameters.
func hasOwnMAC(s *Section) bool {
	datagram, _ := s.datagram()
	header, ok := inet.ParseHeader(datagram)

	return ok && s.MAC == mpe.MACFor(header.Destination)
}

// kind returns the kind for which the sections' votes and the signalling's together speak.
func (v votes) kind(signalled votes) Kind {
	if v.framed+signalled.framed <= 0 {
		return Kind{}
	}

	// Real-time parameters without MPE-FEC can only be there for time slicing.
	fec := v.fec+signalled.fec > 0

	return Kind{Sliced: !fec || v.sliced+signalled.sliced > 0, FEC: fec}
}
