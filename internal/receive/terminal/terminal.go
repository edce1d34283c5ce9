// Package terminal receives a multiplex as a handset does: it follows the
// signalling, gathers bursts and frames, repairs them and yields the datagrams.
// It tells what it meets through Hooks, and leaves judging to its callers.
package terminal

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/dsmcc"
	"github.com/dvbh-playout/dvbh/internal/format/mip"
	"github.com/dvbh-playout/dvbh/internal/format/pes"
	"github.com/dvbh-playout/dvbh/internal/receive/recording"
	"github.com/dvbh-playout/dvbh/mpe"
	"github.com/dvbh-playout/dvbh/mpefec"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	// tickPackets is the time between looks at what has ended or changed.
	tickPackets = 128
	// viewPackets is the least time between views of tables that keep changing, after the first viewsAtOnce.
	viewsAtOnce = 8
	viewPackets = 8 * tickPackets
	maxStreams  = 1024
)

// Options say how to receive.
type Options struct {
	// Timing is the bit rate that the user gives, if any.
	Timing Timing
	// Duration, if not 0, ends the recording.
	Duration time.Duration
	// PIDs, if not empty, are the only streams to receive.
	PIDs []ts.PID
	// Loses, if set, says which packets the channel loses.
	Loses func(packet int64) bool
}

// Hooks are called as things happen. Any may be nil. What they get is valid only during the call.
type Hooks struct {
	// Packet gets each packet, though not each null packet, and how many of its PID are missing before it.
	Packet func(p *recording.Packet, missing int)
	// Section gets each whole section that is not MPE.
	Section func(pid ts.PID, s ts.Section, packet int64)
	Table   func(TableSection)
	// Time gets the time of each TDT.
	Time func(now time.Time, packet int64)
	// Broken gets each section that cannot be read, with an error that wraps ts.ErrCRC or ts.ErrMalformed.
	Broken func(pid ts.PID, packet int64, err error)
	// Changed follows a change of Signalling: a new table, or if revised a table's new content.
	Changed func(revised bool)
	// Frame follows the frame's datagrams. Frames are repaired only if Datagram is set.
	Frame    func(*Stream, *Frame)
	Datagram func(*Stream, Datagram)
	// Unit gets each PES packet of a data stream, and as Data each payload of a pipe.
	Unit func(*DataStream, *pes.Packet)
	// DataFault gets what is wrong inside a data stream or carousel.
	DataFault func(*DataStream, error)
	// Lost gets each place where datagrams are beyond repair, and as much of their size as is known.
	Lost func(s *Stream, packet int64, bytes int)
}

// Terminal receives one recording. It is not safe for concurrent use.
type Terminal struct {
	Hooks
	Recording  *recording.Reader
	Signalling *Signalling
	Timing     Timing
	// Witnesses are the bit rates that PCRs and capture times give, whether in use or not.
	Witnesses []Timing
	// Start is the time of packet 0 by the capture or the TDT, or zero.
	Start   time.Time
	Streams []*Stream     // in the order of their PIDs
	Data    []*DataStream // the same
	// Carousels is what the receivers of data and object carousels may use.
	Carousels dsmcc.Memory
	// Now is the number of the packet being read, and at the end the number of packets.
	Now int64
	// Dropped counts the packets, null packets aside, that Options.Loses took.
	Dropped int64

	options  Options
	ahead    lookahead
	tables   tables
	pids     [ts.NullPID]*pidState
	nulls    int64
	damaged  int64 // packets
	losses   int64
	firstTDT *dated
	latest   int64 // packet that was dated
	nextTick int64
	nextView int64
	closing  []*receiver
	frames   frameStore
	repairer repairer
	ended    bool
	revised  bool // some table has had new content
}

type dated struct {
	time   time.Time
	packet int64
}

type pidState struct {
	pid        ts.PID
	continuity ts.Continuity
	assembler  ts.Assembler
	emit       func(ts.Section, int64)
	receiver   *receiver
	data       *DataStream
	// lost and duplicate are what its counter says of its latest packet.
	lost, duplicate bool
	// sectioned says that it has carried a good section, and pes that it carries PES now.
	sectioned, pes bool
	// packs says that a section has begun in the packet in which another ended.
	packs bool
	// The terminal's counts at the PID's first and last packet.
	seen                  bool
	firstNulls, lastNulls int64
	damaged               int64
}

func newTerminal(r *recording.Reader, options Options) *Terminal {
	t := &Terminal{Recording: r, options: options, Timing: options.Timing, tables: tables{subtables: map[TableKey]*subtable{}}}
	t.Signalling = t.tables.view()
	return t
}

// Step reads one packet, and reports whether there was one. At the end it closes all frames.
func (t *Terminal) Step() bool {
	if t.ended {
		return false
	}
	p := t.ahead.pop()
	if p == nil {
		p = t.Recording.Next()
	}
	if limit := t.options.Duration; p == nil || limit > 0 && t.Elapsed(p) >= limit {
		t.end(p)
		return false
	}
	if t.options.Loses == nil || p.PID() == ts.NullPID || !t.options.Loses(p.Number) {
		t.take(p)
		return true
	}
	if t.Dropped++; t.pid(p.PID()).receiver != nil {
		t.pid(p.PID()).receiver.drop()
	}
	return true
}

// Elapsed returns the time of a packet: on the packet clock, or else roughly.
func (t *Terminal) Elapsed(p *recording.Packet) time.Duration {
	if !t.Timing.Known() && p.Frame > 0 {
		return p.At
	}
	return t.Timing.Pace().Duration(p.Number)
}

// Date returns the time of a packet, but never one before the last that it returned.
// A recording that does not say when it was made starts at DefaultStart.
func (t *Terminal) Date(packet int64) time.Time {
	t.latest = max(t.latest, packet)
	start := t.Start
	if start.IsZero() {
		start = DefaultStart
	}
	return start.Add(t.Timing.Pace().Duration(t.latest))
}

// DefaultStart is the time of a stream that has no timestamp to go by.
var DefaultStart = time.Date(2000, time.January, 1, 0, 0, 0, 0, time.UTC)

// Overflowed reports whether there were more tables or streams than are kept.
func (t *Terminal) Overflowed() bool { return t.tables.overflowed }

func (t *Terminal) take(p *recording.Packet) {
	if t.Now, t.nulls = p.Number, p.Nulls; t.Now >= t.nextTick {
		t.tick()
	}
	var state *pidState
	missing := 0
	if p.BadSync || p.Damaged() {
		t.damaged++
	} else if p.PID() != ts.NullPID {
		state = t.pid(p.PID())
		missing = state.follow(&p.Packet, t.nulls, t.damaged)
	}
	if t.Packet != nil {
		t.Packet(p, missing)
	}
	if state == nil {
		return
	}
	if state.pes && state.data == nil && p.UnitStart() {
		t.guessStream(state, &p.Packet)
	}
	if state.data != nil && t.takeData(state.data, p, state.lost, state.duplicate) || state.pes || state.pid == mip.PID {
		return
	}
	state.assembler.Push(&p.Packet, p.Number, state.emit)
	if r := state.receiver; r != nil {
		if r.dropped = false; !r.closing && r.ended() {
			r.closing, t.closing = true, append(t.closing, r)
		}
	}
}

// follow returns how many packets are missing before p, unless they may be
// damaged ones, from which no further fault is derived (TR 101 290, 5.2.2).
func (s *pidState) follow(p *ts.Packet, nulls, damaged int64) (missing int) {
	missing, s.duplicate = s.continuity.Check(p)
	if s.lost = missing > 0; int64(missing) <= damaged-s.damaged {
		missing = 0
	}
	if !s.seen {
		s.seen, s.firstNulls = true, nulls
	}
	if s.lastNulls, s.damaged = nulls, damaged; p.UnitStart() && !p.Scrambled() {
		tail, _ := p.SplitSections()
		s.pes, s.packs = startsPES(p), s.packs || len(tail) > 0
	}
	return missing
}

func (t *Terminal) pid(pid ts.PID) *pidState {
	if t.pids[pid] == nil {
		state := &pidState{pid: pid, sectioned: pid < psisi.FirstFreePID}
		state.emit = func(s ts.Section, first int64) { t.section(state, s, first) }
		state.assembler.Salvage = func(f ts.Fragment) { t.fragment(state, f) }
		t.pids[pid] = state
	}
	return t.pids[pid]
}

// receive returns the PID's receiver, or nil if it is not to have one.
func (t *Terminal) receive(state *pidState) *receiver {
	switch {
	case state.receiver != nil || len(t.options.PIDs) > 0 && !slices.Contains(t.options.PIDs, state.pid):
	case len(t.Streams) == maxStreams:
		t.tables.overflowed = true
	default:
		state.receiver = &receiver{Stream: Stream{PID: state.pid}, terminal: t, state: state}
		state.receiver.expect(t.Signalling.Component(state.pid))
		at, _ := slices.BinarySearchFunc(t.Streams, state.pid, func(s *Stream, pid ts.PID) int { return int(s.PID) - int(pid) })
		t.Streams = slices.Insert(t.Streams, at, &state.receiver.Stream)
	}
	return state.receiver
}

func (t *Terminal) section(state *pidState, s ts.Section, first int64) {
	var err error
	if id := s.TableID(); id == mpe.TableID || id == mpefec.TableID {
		var whole Section
		if whole, err = readSection(s, first); err == nil && t.receive(state) != nil {
			state.receiver.section(whole)
		}
	} else if id == dsmcc.TableControl || id == dsmcc.TableData {
		if _, _, err = s.Parse(); err == nil {
			t.download(state, s)
		}
	} else if err = t.table(state.pid, s, first); err == nil && t.Section != nil {
		t.Section(state.pid, s, first)
	}
	if err == nil || errors.Is(err, ts.ErrUnsupported) {
		state.sectioned = state.sectioned || err == nil
		return
	}
	t.broken(state, first, err)
	if state.receiver != nil {
		state.receiver.corrupt(s, first)
	}
}

func (t *Terminal) fragment(state *pidState, f ts.Fragment) {
	if f.Starts && f.Ends {
		t.broken(state, f.First, fmt.Errorf("%w section: the next begins after %d of its %d bytes", ts.ErrMalformed, len(f.Data), ts.SectionSize(f.Data)))
		if state.receiver != nil {
			state.receiver.corrupt(f.Data, f.First)
		}
	} else if state.receiver != nil {
		state.receiver.fragment(f)
	}
}

// broken keeps quiet about PIDs that may carry something other than sections.
func (t *Terminal) broken(state *pidState, packet int64, err error) {
	if state.sectioned && t.Broken != nil {
		t.Broken(state.pid, packet, err)
	}
}

func (t *Terminal) table(pid ts.PID, s ts.Section, first int64) (err error) {
	event, known := TableSection{Key: TableKey{PID: pid, Table: s.TableID()}}, true
	switch {
	case pid == psisi.PIDTDT && s.TableID() == psisi.TableTDT:
		var now time.Time
		if now, err = psisi.ParseTDT(s); err != nil {
			return err
		}
		if t.firstTDT == nil {
			t.firstTDT = &dated{now, first}
		}
		if t.Time != nil {
			t.Time(now, first)
		}
	case pid == psisi.PIDTDT && s.TableID() == psisi.TableTOT:
		tot, err := psisi.ParseTOT(slices.Clone(s))
		if err != nil {
			return err
		}
		if t.tables.tot == nil {
			t.tables.tot, t.tables.grown = tot, true
		}
	default:
		event, known, err = t.tables.add(pid, s)
	}
	if event.Packet = first; known && t.Table != nil {
		t.Table(event)
	}
	return err
}

func (t *Terminal) tick() {
	t.nextTick = t.Now + tickPackets
	t.closing = slices.DeleteFunc(t.closing, (*receiver).closeIfIdle)
	if t.tables.grown && t.Now >= t.nextView {
		t.nextView = max(t.nextView, t.Now-viewsAtOnce*viewPackets) + viewPackets
		t.review()
	}
}

func (t *Terminal) review() {
	revised := t.tables.revised
	t.revised = t.revised || revised
	t.Signalling, t.tables.grown, t.tables.revised = t.tables.view(), false, false
	if !t.Timing.Known() {
		t.Timing = chooseTiming(t.options.Timing, t.Signalling, nil)
	}
	t.followSignalling()
	if t.Changed != nil {
		t.Changed(revised)
	}
}

// followSignalling tells the PIDs what the tables say of them.
func (t *Terminal) followSignalling() {
	t.followData()
	for _, service := range t.Signalling.Services {
		if service.PID != ts.NullPID {
			t.pid(service.PID).sectioned = true
		}
		for _, c := range service.Components {
			if c.PID == ts.NullPID || !c.CarriesMPE() && !c.CarriesINT {
				continue
			}
			state := t.pid(c.PID)
			if state.sectioned = true; c.CarriesMPE() {
				t.receive(state)
			}
		}
	}
	for _, s := range t.Streams {
		t.pids[s.PID].receiver.expect(t.Signalling.Component(s.PID))
	}
}

// end closes the recording before a packet, or at its own end if that is nil.
func (t *Terminal) end(before *recording.Packet) {
	if t.ended, t.Now, t.nulls = true, t.Recording.Packets, t.Recording.Nulls; before != nil {
		t.Now, t.nulls = before.Number, before.Nulls
	}
	if t.options.Duration > 0 && t.Timing.Known() {
		// The survey keeps no null packets, so a run of them may reach beyond the limit.
		beyond := max(t.Now-t.Timing.Clock.PacketAt(t.options.Duration), 0)
		t.Now, t.nulls = t.Now-beyond, max(t.nulls-beyond, 0)
	}
	for _, r := range t.closing {
		r.end()
	}
	for _, s := range t.Streams {
		t.pids[s.PID].receiver.end()
	}
	if t.tables.grown {
		t.review()
	}
}

// Losses returns at how many places datagrams are lost for good: frames beyond repair, and gaps in plain MPE.
func (t *Terminal) Losses() int64 { return t.losses }

// Revised reports whether some table has had new content.
func (t *Terminal) Revised() bool { return t.revised }

// Nulls returns the number of null packets so far.
func (t *Terminal) Nulls() int64 { return t.nulls }
