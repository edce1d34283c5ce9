package terminal

import (
	"math"
	"slices"
	"time"

	"github.com/dvbh-playout/dvbh/mpe"
	"github.com/dvbh-playout/dvbh/timeslice"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	// pause on a PID ends a burst whose last section says so.
	pause = 20 * time.Millisecond
	// quiet is so long a run of null packets that no burst goes on through it.
	quiet = 50 * time.Millisecond
	// maxScraps between two headers are kept. More could not be placed.
	maxScraps = 32
)

// receiver divides the sections of one PID into frames.
type receiver struct {
	Stream
	terminal            *Terminal
	state               *pidState
	signalled, evidence votes

	frame       *Frame  // the open one, or nil
	previous    Section // the last header, without its bytes
	previousEnd int64   // the packet in which that section ended
	frameStart  int64   // the first packet of that section's frame
	staleAt     int64
	started     bool
	dropped     bool    // the simulated channel took the PID's latest packet
	scraps      []scrap // since then
	lost        bool    // since then
	closing     bool    // it is on the terminal's list
	// lastWhole is the last section with a right CRC in a closed frame, and unpacked the address up to which that frame was passed on.
	lastWhole Section
	unpacked  int
	joiner    joiner
}

func (r *receiver) expect(c *Component) {
	signalled := votesOf(c)
	if (r.terminal.revised || r.Component != nil && r.Component.Descriptor != nil) && signalled != r.signalled {
		r.evidence = votes{} // the stream is to change
	}
	if r.Component, r.signalled = c, signalled; r.frame == nil {
		r.Kind = r.evidence.kind(signalled)
	}
}

// fragment takes what arrived of a section that lost packets, or that the recording cuts.
func (r *receiver) fragment(f ts.Fragment) {
	if f.Starts {
		if s, err := readHeader(f.Data, f.First); err == nil && s.Size >= 0 {
			r.section(s)
			r.lost = r.lost || !r.terminal.ended
			return
		}
	}
	r.lost = r.lost || f.Lost > 0 || r.started && !r.terminal.ended
	r.addScrap(scrap{f.Data, f.Lost, f.Ends})
}

func (r *receiver) addScrap(s scrap) {
	if len(r.scraps) == maxScraps {
		r.scraps, s.lost = r.scraps[:0], unknownLoss
	}
	s.data = slices.Clone(s.data)
	r.scraps = append(r.scraps, s)
}

// corrupt takes a section with a wrong CRC. Most of its bytes are right, so it
// is of use to a repair if its header says what the last one leads us to expect.
func (r *receiver) corrupt(raw []byte, first int64) {
	s, err := readHeader(raw, first)
	if p := &r.previous; err == nil && r.frame != nil && r.Kind.FEC && !r.lost && len(raw) == ts.SectionSize(raw) && s.Size >= 0 &&
		s.Parity == p.Parity && int(s.Address) == p.End() && !p.TableBoundary && p.DeltaT-s.DeltaT <= 1 {
		r.section(s)
		r.frame.suspect, r.lost = true, true
		return
	}
	r.lost = true
	r.addScrap(scrap{lost: unknownLoss})
}

// section takes a section, whole or not.
func (r *receiver) section(s Section) {
	var before *Section
	if r.started && !r.lost && r.previous.Whole {
		before = &r.previous
	}
	if s.AfterLoss = r.lost; s.Whole && !(r.terminal.tables.keepFirst && r.terminal.tables.outdated) { // a survey is about the start
		r.evidence.observe(before, &s, r.isStale(&s))
	}
	kind := r.evidence.kind(r.signalled)
	if r.frame != nil && (!kind.Framed() || r.terminal.frames.full(r.frame) || r.startsFrame(&r.previous, &s, r.lost)) {
		r.close(&s)
	}
	if r.frame == nil {
		r.Kind = kind
	}
	if r.Kind.Framed() {
		r.add(s)
	} else if s.Whole && !s.Parity && r.join(&s) {
		r.lose(s.Packet, 0)
	}
	r.lost = r.lost && !r.Kind.Framed() && !s.Whole
	r.previous, r.previousEnd, r.started, r.scraps = s, r.terminal.Now, true, r.scraps[:0]
	r.previous.raw = nil
}

// isStale reports, once for each value but 0, that delta_t has stayed the same for too long to be a time.
func (r *receiver) isStale(s *Section) bool {
	if s.DeltaT != r.previous.DeltaT || !r.started {
		r.staleAt = s.Packet + r.terminal.Timing.Pace().Packets(quiet)
	}
	if s.DeltaT == 0 || s.Packet < r.staleAt || !s.Parity && s.Address == 0 {
		return false
	}
	r.staleAt = math.MaxInt64
	return true
}

// startsFrame decides whether s belongs to another frame than an earlier section
// p. After a loss any sign is enough. Otherwise it takes two, so that one wrong
// field is seen as that, and not as a broken frame.
func (r *receiver) startsFrame(p, s *Section, lost bool) bool {
	clock := r.terminal.Timing.Pace()
	var newAddress, newTime bool
	if r.Kind.FEC {
		newAddress = !s.Parity && (s.Address == 0 || p.Parity) || p.Parity == s.Parity && s.Address <= p.Address
	}
	if newTime = s.DeltaT != p.DeltaT; r.Kind.Sliced {
		// All sections of a burst point to the same time.
		later := time.Duration(int(s.DeltaT)-int(p.DeltaT)) * timeslice.Resolution
		if r.terminal.Timing.Known() && s.DeltaT != 0 {
			later += clock.Duration(s.Packet - p.Packet)
		}
		newTime = later > 2*timeslice.Resolution || s.DeltaT == 0 && p.DeltaT != 0
	}
	if lost {
		return p.FrameBoundary || newAddress || newTime
	}
	if !r.Kind.FEC {
		newAddress = s.Packet-r.previousEnd > clock.Packets(pause) // it has no addresses to go by
	}
	return p.FrameBoundary && (newAddress || newTime) || newAddress && newTime
}

func (r *receiver) add(s Section) {
	store := &r.terminal.frames
	if r.frame == nil {
		r.open(&s)
	} else {
		last := r.frame.last()
		last.scraps, r.frame.Damaged = r.keepScraps(), r.frame.Damaged || r.lost
		if stuffed := last.rawSize() - mpe.Overhead; !r.lost && int(s.Address) == int(last.Address)+stuffed {
			last.Size = stuffed // this sender counts stuffing
		}
	}
	s.raw = store.keep(r.frame, s.raw)
	r.frame.Sections, r.frame.End = append(r.frame.Sections, s), r.terminal.Now+1
	if s.Parity && r.frame.firstParity == 0 {
		r.frame.firstParity = len(r.frame.Sections)
	}
	if !s.Whole {
		r.frame.End = s.Packet + 1
	}
}

func (r *receiver) keepScraps() (kept []scrap) {
	for _, s := range r.scraps {
		kept = append(kept, scrap{r.terminal.frames.keep(r.frame, s.data), s.lost, s.ends})
	}
	return kept
}

func (r *receiver) open(s *Section) {
	r.loseFrames(r.framesLostBefore(s))
	f := r.terminal.frames.get()
	r.frame, f.Kind, r.frameStart = f, r.Kind, s.Packet
	f.Unsure = r.Kind.FEC && (r.Component == nil || r.Component.Descriptor == nil) && r.evidence.sliced == 0
	if f.Kind.FEC && !s.Parity && s.Address == 0 {
		return
	}
	hasTail := len(r.scraps) > 0 && len(r.scraps[len(r.scraps)-1].data) > 0
	f.lead, f.leadIsOurs = r.keepScraps(), r.started && r.previous.Whole && r.previous.FrameBoundary
	switch {
	case r.started:
		f.StartLost, f.Damaged = r.lost, r.lost && (f.Kind.FEC || f.leadIsOurs || hasTail)
	case f.Kind.Sliced && r.wasQuiet(r.state.firstNulls):
		f.StartLost = r.lost || len(r.scraps) > 0
		f.Damaged = f.StartLost
	default:
		f.StartLost, f.Cut, f.cutAtStart = true, true, true
	}
}

// framesLostBefore returns how many whole frames lie between the last section and s, which opens one.
func (r *receiver) framesLostBefore(s *Section) (n int) {
	p := &r.previous
	switch timing := r.terminal.Timing; {
	case !r.lost || !r.started:
		return 0
	case p.Size == 0: // the first packets were dropped
	case !r.Kind.Sliced:
		if n = int((s.DeltaT - p.DeltaT - 1) & mpe.MaxDeltaT); n > mpe.MaxDeltaT/2 {
			n = 0
		}
	case timing.Known() && p.DeltaT > 0:
		promised := p.Packet + timing.Clock.Packets(time.Duration(p.DeltaT)*timeslice.Resolution)
		const early = 0.1 // of a cycle, since missing packets take time with them
		n = int(min(float64(s.Packet-promised)/float64(promised+1-r.frameStart)+early, mpe.MaxDeltaT))
	}
	if r.Kind.FEC && p.Whole && p.FrameBoundary && !s.Parity && s.Address == 0 {
		n = max(n, 1) // what is lost belongs to neither
	}
	return n
}

func (r *receiver) loseFrames(n int) {
	for range n {
		r.Frames, r.Damaged = r.Frames+1, r.Damaged+1
		r.lose(r.previousEnd, 0)
	}
}

// drop notes a packet that the simulated channel took. Only before a PID's first
// packet and after its last does that matter, since there no counter shows it.
func (r *receiver) drop() {
	if r.dropped = true; !r.state.seen && !r.started {
		r.started, r.lost, r.previous = true, true, Section{Whole: true, RealTime: mpe.RealTime{FrameBoundary: true}}
		r.addScrap(scrap{lost: unknownLoss})
	}
}

func (r *receiver) wasQuiet(nulls int64) bool {
	return nulls > r.terminal.Timing.Pace().Packets(quiet)
}

// ended reports whether the open frame's last section has said that it is the last.
func (r *receiver) ended() bool {
	return r.frame != nil && r.previous.Whole && r.previous.FrameBoundary && !r.lost && !r.state.assembler.Busy()
}

// closeIfIdle closes a frame that has ended, and reports whether there is no more to wait for.
func (r *receiver) closeIfIdle() bool {
	if r.ended() && r.terminal.Now-r.previousEnd > r.terminal.Timing.Pace().Packets(pause) {
		r.close(nil)
	}
	r.closing = r.ended()
	return !r.closing
}

// end closes the open frame at the end of the recording.
func (r *receiver) end() {
	r.state.assembler.Flush()
	if r.ended() {
		r.close(nil)
	}
	r.lost = r.lost || r.dropped
	switch f := r.frame; {
	case f == nil && r.lost && r.Kind.Framed():
		r.loseFrames(1)
	case f == nil && r.lost:
		r.lose(r.previous.Packet, 0)
	case f == nil:
	case r.dropped || f.Kind.Sliced && r.wasQuiet(r.terminal.nulls-r.state.lastNulls):
		// No later packet shows a loss in its counter, but a section that breaks off does.
		r.lost = r.lost || !r.previous.Whole || len(r.scraps) > 0
		r.close(nil)
	default:
		f.Cut, f.EndLost = true, true
		r.close(nil)
	}
	r.lost, r.dropped = false, false
}

// close hands the open frame on. Next is the section that follows it, if that is known.
func (r *receiver) close(next *Section) {
	f, t := r.frame, r.terminal
	f.packed = r.state.packs
	if last := f.last(); !last.Whole || !last.FrameBoundary {
		last.scraps = r.keepScraps()
		f.Damaged, f.EndLost = f.Damaged || r.lost, f.EndLost || r.lost
		f.tailIsOurs = next != nil && !next.Parity && next.Address == 0
	}
	if t.Datagram != nil {
		r.unpack(f)
	}
	if f.Damaged || !f.Cut {
		r.Frames++
	}
	if f.Damaged {
		r.Damaged++
	}
	if f.Unrepaired {
		r.lose(f.Start(), f.Missing)
	}
	if t.Frame != nil {
		t.Frame(&r.Stream, f)
	}
	t.frames.put(f)
	r.frame = nil
}
