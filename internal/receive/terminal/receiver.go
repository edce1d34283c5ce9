package terminal

import (
	"math"
	"slices"

	"github.com/dvbh-playout/dvbh/mpe"
	"github.com/dvbh-playout/dvbh/ts"
)

// maxScraps is how many scraps between two headers are kept. More could not be placed.
const maxScraps = 32

// receiver takes the sections of one PID with MPE. It gathers them into frames, or in plain MPE
// passes their datagrams on at once.
type receiver struct {
	stream   Stream
	terminal *Terminal
	state    *pidState

	signalled votes // the head start that the tables give
	observed  votes // the votes of the sections
	staleAt   int64 // the packet from which the present delta_t is too old to be a time

	frame      *Frame // the open frame, or nil
	frameStart int64  // the first packet of the latest frame
	closing    bool   // the receiver is on the terminal's list of that name

	// These describe the latest section whose header arrived, if started says that there is one.
	started     bool
	previous    Section // without its bytes
	previousEnd int64   // the packet in which it ended

	// previousSize is the size of that section if it has started a packet, and otherwise 0.
	previousSize int
	// framePacking counts since the last frame was closed.
	framePacking Packing

	// These describe what has happened since.
	lost   bool
	scraps []scrap

	// latestDropped says that the loss model took the PID's latest packet.
	latestDropped bool

	// lastWhole is the last section with a right CRC in a frame that was unpacked, and unpackedTo
	// is the address up to which that frame was passed on.
	lastWhole  Section
	unpackedTo int
	joiner     joiner
}

// setComponent takes what the tables say of the stream. The component is nil if they say nothing.
func (r *receiver) setComponent(c *Component) {
	signalled := votesOf(c)

	// If the tables now say otherwise than before, the stream is about to change, and the sections
	// so far are no guide. Tables that only arrive late are no such change.
	wasSignalled := r.stream.Component != nil && r.stream.Component.Descriptor != nil
	if signalled != r.signalled && (r.terminal.revised || wasSignalled) {
		r.observed = votes{}
	}

	r.stream.Component = c
	r.signalled = signalled

	if r.frame == nil {
		r.stream.Kind = r.observed.kind(signalled)
	}
}

// takeSection takes a section whose header arrived, whether the rest did or not.
func (r *receiver) takeSection(s Section) {
	s.AfterLoss = r.lost
	r.observe(&s)
	r.notePacking(&s)

	// A frame keeps the kind with which it was opened.
	kind := r.observed.kind(r.signalled)
	if r.frame != nil {
		if !kind.Framed() || r.terminal.frames.full(r.frame) || r.startsFrame(&r.previous, &s, r.lost) {
			r.closeFrame(&s)
		}
	}
	if r.frame == nil {
		r.stream.Kind = kind
	}

	if r.stream.Kind.Framed() {
		r.addToFrame(s)
		r.lost = false
	} else if s.Whole {
		if !s.Parity && r.join(&s) {
			r.reportLoss(s.Packet, 0)
		}
		r.lost = false
	}

	r.started = true
	r.previous = s
	r.previous.raw = nil
	r.previousEnd = r.terminal.Now
	r.scraps = r.scraps[:0]
}

// observe lets a section vote on the stream's kind, if it arrived whole. A survey is about the
// start of the recording, so it stops counting once the tables have changed.
func (r *receiver) observe(s *Section) {
	if tables := &r.terminal.tables; !s.Whole || tables.surveying && tables.sawLaterVersion {
		return
	}

	var previous *Section
	if r.started && !r.lost && r.previous.Whole {
		previous = &r.previous
	}

	stale := r.turnsStale(s)
	r.observed.observe(previous, s, stale)
}

// turnsStale reports that delta_t has stayed the same for too long to be a time. It does so once
// for each value but 0.
func (r *receiver) turnsStale(s *Section) bool {
	if s.DeltaT != r.previous.DeltaT || !r.started {
		r.staleAt = s.Packet + r.terminal.Timing.ClockOrNominal().Packets(quietTime)
	}

	if s.DeltaT == 0 || s.Packet < r.staleAt || s.hasFirstDatagram() {
		return false
	}

	r.staleAt = math.MaxInt64

	return true
}

// takeFragment takes what arrived of a section that lost packets, or that the recording cuts.
// What the recording cuts off at its start or end does not count as lost.
func (r *receiver) takeFragment(f ts.Fragment) {
	if f.Starts {
		if s, err := readHeader(f.Data, f.First); err == nil && s.Size >= 0 {
			r.takeSection(s)
			r.lost = r.lost || !r.terminal.ended

			return
		}
	}

	r.lost = r.lost || f.Lost > 0 || r.started && !r.terminal.ended
	r.addScrap(scrap{data: f.Data, lostBefore: f.Lost, endsSection: f.Ends})
}

// takeCorrupt takes a section with a wrong CRC. Most of its bytes are right, so it
// is of use to a repair if its header says what the last one leads us to expect.
func (r *receiver) takeCorrupt(raw []byte, first int64) {
	s, err := readHeader(raw, first)
	readable := err == nil && s.Size >= 0 && len(raw) == ts.SectionSize(raw)

	if readable && r.continuesFrame(&s) {
		r.takeSection(s)
		r.frame.hasCorrupt = true
	} else {
		r.addScrap(scrap{lostBefore: unknownLoss})
	}

	r.lost = true
}

// continuesFrame reports whether s has the header that is due next in the open MPE-FEC frame. The
// section before may be damaged too: a demodulator that marks no packet delivers many in a row.
func (r *receiver) continuesFrame(s *Section) bool {
	if r.frame == nil || !r.stream.Kind.FEC {
		return false
	}

	// If the tables have turned the stream into plain MPE, the next section closes the frame and joins no other.
	if !r.observed.kind(r.signalled).Framed() {
		return false
	}

	previous := &r.previous
	sameTable := s.Parity == previous.Parity && !previous.TableBoundary
	sameTime := previous.DeltaT-s.DeltaT <= 1 && !r.startsFrame(previous, s, true)

	// A frame_boundary that is wrong would cut the frame in two, and part its data from its parity.
	endsEarly := s.FrameBoundary && !(s.Parity && s.Number == s.Last)

	return sameTable && sameTime && !endsEarly && int(s.Address) == previous.End()
}

// addScrap keeps a copy of a scrap until the next header. If there are too many, it begins anew.
func (r *receiver) addScrap(s scrap) {
	if len(r.scraps) == maxScraps {
		r.scraps = r.scraps[:0]
		s.lostBefore = unknownLoss
	}

	s.data = slices.Clone(s.data)
	r.scraps = append(r.scraps, s)
}

// noteDropped notes a packet that the loss model took. That matters only before a PID's first
// packet and after its last, since no continuity counter shows a loss there.
func (r *receiver) noteDropped() {
	r.latestDropped = true

	if !r.state.seen && !r.started {
		// Act as if a frame had just ended, so that the first frame is damaged and not cut.
		r.started = true
		r.previous = Section{Whole: true, RealTime: mpe.RealTime{FrameBoundary: true}}
		r.lost = true
		r.addScrap(scrap{lostBefore: unknownLoss})
	}
}

// addToFrame adds a section to the open frame, which it opens if need be.
func (r *receiver) addToFrame(s Section) {
	if r.frame == nil {
		r.openFrame(&s)
	} else {
		r.finishLastSection(&s)
	}

	f := r.frame
	s.raw = r.terminal.frames.keep(f, s.raw)
	f.Sections = append(f.Sections, s)

	if s.Parity && f.firstParity == 0 {
		f.firstParity = len(f.Sections)
	}

	if s.Whole {
		f.End = r.terminal.Now + 1
	} else {
		f.End = s.Packet + 1
	}
}

// finishLastSection notes what lay between the open frame's last section and the next.
func (r *receiver) finishLastSection(next *Section) {
	last := r.frame.last()
	last.scraps = r.keepScraps()

	if r.lost {
		r.frame.Damaged = true
	} else if stuffed := last.stuffedSize(); int(next.Address) == int(last.Address)+stuffed {
		last.Size = stuffed // This sender counts stuffing in its addresses.
	}
}

// keepScraps returns copies of the scraps since the last header, in the open frame's memory.
func (r *receiver) keepScraps() (kept []scrap) {
	for _, s := range r.scraps {
		s.data = r.terminal.frames.keep(r.frame, s.data)
		kept = append(kept, s)
	}

	return kept
}

// openFrame opens the frame of which first is the first section to arrive.
func (r *receiver) openFrame(first *Section) {
	r.loseFrames(r.framesLostBefore(first))

	f := r.terminal.frames.get()
	r.frame = f
	r.frameStart = first.Packet

	c := r.stream.Component
	f.Kind = r.stream.Kind
	f.Unsure = f.Kind.FEC && (c == nil || c.Descriptor == nil) && r.observed.sliced == 0

	// Only with MPE-FEC does a section show that it is the first.
	if f.Kind.FEC && first.hasFirstDatagram() {
		return
	}

	f.leadingScraps = r.keepScraps()
	f.scrapsFromStart = r.started && r.previous.endsFrame()

	switch {
	case r.started:
		// Without addresses, a loss may be wholly the last frame's. It is this frame's if the last
		// had ended, or if the end of a section comes right before this one.
		hasTail := len(r.scraps) > 0 && len(r.scraps[len(r.scraps)-1].data) > 0
		f.StartLost = r.lost
		f.Damaged = r.lost && (f.Kind.FEC || f.scrapsFromStart || hasTail)

	case f.Kind.Sliced && r.isQuiet(r.state.nullsAtFirst):
		// The recording began between two bursts.
		f.StartLost = r.lost || len(r.scraps) > 0
		f.Damaged = f.StartLost

	default:
		f.StartLost = true
		f.Cut = true
		f.cutAtStart = true
	}
}

// loseFrames counts frames of which nothing arrived.
func (r *receiver) loseFrames(count int) {
	for range count {
		r.stream.Frames++
		r.stream.Damaged++
		r.reportLoss(r.previousEnd, 0)
	}
}

// frameEnded reports whether the open frame's last section has said that it is the last, and
// nothing has come since.
func (r *receiver) frameEnded() bool {
	return r.frame != nil && r.previous.endsFrame() && !r.lost && !r.state.assembler.Busy()
}

// closeIfIdle closes a frame that has ended and is followed by a pause. The receiver stays closing
// for as long as it waits for that pause.
func (r *receiver) closeIfIdle() {
	if r.frameEnded() && r.pausedUntil(r.terminal.Now) {
		r.closeFrame(nil)
	}

	r.closing = r.frameEnded()
}

// end closes the open frame at the end of the recording. A second call does nothing.
func (r *receiver) end() {
	r.state.assembler.Flush()
	if r.frameEnded() {
		r.closeFrame(nil)
	}

	r.lost = r.lost || r.latestDropped

	switch {
	case r.frame != nil:
		r.closeUnfinishedFrame()
	case r.lost && r.stream.Kind.Framed():
		r.loseFrames(1)
	case r.lost:
		r.reportLoss(r.previous.Packet, 0)
	}

	r.lost = false
	r.latestDropped = false
}

// closeUnfinishedFrame closes a frame whose last section has not come by the recording's end.
// Either the frame's end was lost, or the recording cuts the frame.
func (r *receiver) closeUnfinishedFrame() {
	burstIsOver := r.frame.Kind.Sliced && r.isQuiet(r.terminal.nulls-r.state.nullsAtLast)

	if r.latestDropped || burstIsOver {
		// No later packet shows a loss in its counter, but a section that breaks off does.
		r.lost = r.lost || !r.previous.Whole || len(r.scraps) > 0
	} else {
		r.frame.Cut = true
		r.frame.EndLost = true
	}

	r.closeFrame(nil)
}

// closeFrame hands the open frame on. Next is the section that follows the frame, if that is known.
func (r *receiver) closeFrame(next *Section) {
	t := r.terminal
	f := r.frame
	f.packed = r.packsFrame()

	if last := f.last(); !last.endsFrame() {
		last.scraps = r.keepScraps()
		f.scrapsToEnd = next != nil && next.hasFirstDatagram()
		f.Damaged = f.Damaged || r.lost
		f.EndLost = f.EndLost || r.lost
	}

	if t.Datagram != nil {
		r.unpack(f)
	}

	r.countFrame(f)
	if t.Frame != nil {
		t.Frame(&r.stream, f)
	}

	t.frames.put(f)
	r.frame = nil
}

func (r *receiver) countFrame(f *Frame) {
	if f.Damaged || !f.Cut {
		r.stream.Frames++
	}

	if f.Damaged {
		r.stream.Damaged++
	}

	if f.Unrepaired {
		r.reportLoss(f.Start(), f.Missing)
	}
}
