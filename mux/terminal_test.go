package mux

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"slices"
	"time"

	ipmac "github.com/dvbh-playout/dvbh/int"
	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

// These are written out again, so that the tests do not share a mistake with the product.
const (
	tableMPE    = 0x3E
	tableMPEFEC = 0x78
	pidMIP      = 0x15

	sectionHeaderSize = 12
	crcSize           = 4
	llcSNAPSize       = 8
	noAddress         = 0x3FFFF
)

// failer is what testing.T and rapid.T have in common.
type failer interface {
	Helper()
	Fatalf(format string, args ...any)
}

// heardSection is a section on air. Its methods read the fields of an MPE or MPE-FEC section
// without package mpe. The real-time parameters are those of EN 301 192, table 46:
//
//	byte 8 ...
//	+--------------+----------------+----------------+--------------+
//	| delta_t (12) | table_boundary | frame_boundary | address (18) |
//	+--------------+----------------+----------------+--------------+
type heardSection struct {
	data  ts.Section
	first int64 // the packet of its first byte
	last  int64 // the packet of its last byte
}

func (h heardSection) header() []byte      { return h.data[:sectionHeaderSize] }
func (h heardSection) payload() []byte     { return h.data[sectionHeaderSize : len(h.data)-crcSize] }
func (h heardSection) paddingColumns() int { return int(h.data[3]) }
func (h heardSection) hasLLCSNAP() bool    { return h.data[5]&2 != 0 }
func (h heardSection) number() int         { return int(h.data[6]) }
func (h heardSection) lastNumber() int     { return int(h.data[7]) }
func (h heardSection) realTime() uint32    { return binary.BigEndian.Uint32(h.data[8:]) }
func (h heardSection) deltaT() int64       { return int64(h.realTime() >> 20) }
func (h heardSection) tableBoundary() bool { return h.data[9]&8 != 0 }
func (h heardSection) frameBoundary() bool { return h.data[9]&4 != 0 }
func (h heardSection) address() int        { return int(h.realTime() & 0x3FFFF) }

// terminal listens to a multiplexer, and holds it to what its own tables promise.
type terminal struct {
	t      failer
	plan   *plan.Plan
	mux    *Mux
	buffer [512]ts.Packet

	assemblers map[ts.PID]*ts.Assembler
	packets    map[ts.PID]int64
	sections   map[ts.PID][]heardSection
}

// tuneIn starts a multiplexer for a plan, and returns a terminal that listens to it.
func tuneIn(t failer, p *plan.Plan) *terminal {
	return tuneInAt(t, p, time.Unix(1_800_000_000, 0))
}

// tuneInAt is like tuneIn, with the date of the first packet.
func tuneInAt(t failer, p *plan.Plan, start time.Time) *terminal {
	m, err := New(p, start)
	if err != nil {
		t.Fatalf("%v", err)
	}

	return &terminal{
		t:          t,
		plan:       p,
		mux:        m,
		assemblers: map[ts.PID]*ts.Assembler{},
		packets:    map[ts.PID]int64{},
		sections:   map[ts.PID][]heardSection{},
	}
}

func (r *terminal) require(ok bool, format string, args ...any) {
	if !ok {
		r.t.Helper()
		r.t.Fatalf(format, args...)
	}
}

// listen receives until a time, or until the multiplex ends.
func (r *terminal) listen(until time.Duration) {
	end := r.mux.clock.PacketAt(until)

	for r.mux.Now() < end && !r.mux.Ended() {
		first := r.mux.Now()
		filled := r.mux.Fill(r.buffer[:min(end-first, int64(len(r.buffer)))])

		for i := range filled {
			r.receive(&r.buffer[i], first+int64(i))
		}
	}
}

// receive checks a packet's header, and keeps the sections that end in it.
func (r *terminal) receive(packet *ts.Packet, number int64) {
	pid := packet.PID()
	if pid == ts.NullPID {
		return
	}

	if packet[0] != 0x47 {
		r.t.Fatalf("packet %d has the sync byte %#x", number, packet[0])
	}

	if want := uint8(r.packets[pid] % 16); packet.Counter() != want {
		r.t.Fatalf("packet %d of PID %v has the counter %d, want %d", number, pid, packet.Counter(), want)
	}

	r.packets[pid]++

	if pid == pidMIP {
		return
	}

	if r.assemblers[pid] == nil {
		r.assemblers[pid] = new(ts.Assembler)
	}

	r.assemblers[pid].Push(packet, number, func(s ts.Section, first int64) {
		intact := s.TableID() == psisi.TableTDT || ts.CRC(s) == 0
		r.require(intact, "wrong CRC on PID %v in packet %d", pid, number)

		heard := heardSection{data: bytes.Clone(s), first: first, last: number}
		r.sections[pid] = append(r.sections[pid], heard)
	})
}

// play lets datagrams arrive at their times, and listens until the last has.
func (r *terminal) play(arrivals []sample.Arrival) {
	for _, a := range arrivals {
		r.listen(a.At)
		r.mux.Push(Datagram{Data: a.Data})
	}
}

// finish drains the multiplex, listens to its end, and returns its counts.
func (r *terminal) finish() Stats {
	r.mux.Drain()
	r.listen(24 * time.Hour)

	return r.mux.Stats()
}

// playAll plays the traffic of several streams together, and then finishes.
func (r *terminal) playAll(traffic ...[]sample.Arrival) Stats {
	r.play(merged(traffic...))

	return r.finish()
}

// merged returns the arrivals of several streams in the order of their times.
func merged(traffic ...[]sample.Arrival) []sample.Arrival {
	all := slices.Concat(traffic...)
	slices.SortStableFunc(all, func(a, b sample.Arrival) int { return cmp.Compare(a.At, b.At) })

	return all
}

// checkTables checks that each section of each table has come within its interval, from the start
// of the multiplex to its end, and that the sections of SI are at least 25 ms apart.
func (r *terminal) checkTables() {
	clock := r.mux.clock

	for _, table := range r.plan.Tables {
		heard := r.sections[table.PID]

		// previous returns the last repetition of section i. The first may take one period longer.
		previous := func(i int) heardSection {
			if i < len(table.Sections) {
				return heardSection{first: table.Period, last: table.Period}
			}

			return heard[i-len(table.Sections)]
		}
		requireInTime := func(packets int64) {
			gap := clock.Duration(packets)
			r.require(gap <= table.Interval,
				"PID %v repeats after %v, not within %v", table.PID, gap, table.Interval)
		}

		for i, h := range heard {
			requireInTime(max(h.last-previous(i).last, h.first-previous(i).first))

			if i > 0 && h.data.TableID() >= psisi.TableNIT {
				rest := clock.Duration(h.first - heard[i-1].last - 1)
				r.require(rest >= 25*time.Millisecond, "sections on PID %v are only %v apart", table.PID, rest)
			}
		}

		// The next section must not be overdue, though it may be under way.
		const longestSection = 24 // packets
		requireInTime(r.mux.Now() - table.Step*longestSection - previous(len(heard)).last)
	}
}

// signalled finds a stream's time_slice_fec_identifier_descriptor in the INT on air.
func (r *terminal) signalled(s *plan.Stream) psisi.TimeSliceFEC {
	for _, h := range r.sections[s.Platform.INTPID] {
		table, err := ipmac.Parse(h.data)
		r.require(err == nil, "%v", err)

		for _, entry := range table.Entries {
			location := entry.Operational[len(entry.Operational)-1].(ipmac.StreamLocation)
			if location.ServiceID == s.Service.ID && location.ComponentTag == s.ComponentTag {
				return psisi.Find[psisi.TimeSliceFEC](entry.Operational)[0]
			}
		}
	}

	r.t.Fatalf("no INT announces PID %v", s.PID)

	return psisi.TimeSliceFEC{}
}

// received checks a stream's sections, and returns its datagrams and the number of its fillers.
func (r *terminal) received(s *plan.Stream) (datagrams [][]byte, fillers int64) {
	if s.Framed() {
		r.checkFrames(s)
	}

	if s.AlignedSections {
		r.checkAlignment(s)
	}

	for _, datagram := range r.reassemble(s) {
		if !isFiller(datagram) {
			datagrams = append(datagrams, datagram)

			continue
		}

		header, _ := inet.ParseHeader(datagram)
		announced := slices.ContainsFunc(s.Announced, func(flow ipmac.Flow) bool {
			return flow.Contains(header.Source, header.Destination)
		})
		r.require(announced, "a filler goes to %v, which is not announced", header.Destination)

		fillers++
	}

	return datagrams, fillers
}

// checkAlignment checks that no two sections of a stream share a packet.
func (r *terminal) checkAlignment(s *plan.Stream) {
	previousLast := int64(-1)

	for _, h := range r.sections[s.PID] {
		r.require(h.first > previousLast, "two sections of PID %v share the packet %d", s.PID, h.first)
		previousLast = h.last
	}
}

// reassemble returns the datagrams in a stream's MPE sections.
func (r *terminal) reassemble(s *plan.Stream) (datagrams [][]byte) {
	var partial []byte
	number := 0

	for _, h := range r.sections[s.PID] {
		if h.data.TableID() == tableMPEFEC {
			continue
		}

		r.require(h.number() == number, "want section_number %d in % X", number, h.header())
		r.require(h.hasLLCSNAP() == s.LLCSNAP, "want LLC_SNAP_flag %v in % X", s.LLCSNAP, h.header())

		partial = append(partial, h.payload()...)
		number++

		if h.number() < h.lastNumber() {
			continue
		}

		if s.LLCSNAP {
			partial = partial[llcSNAPSize:]
		}

		datagrams = append(datagrams, partial)
		partial = nil
		number = 0
	}

	r.require(partial == nil, "PID %v ends inside a datagram", s.PID)

	return datagrams
}

// isFiller reports whether a datagram is UDP to the discard port, without payload.
func isFiller(datagram []byte) bool {
	udp := inet.Segment(datagram)

	return len(udp) == 8 && udp[3] == 9
}

// checkWaits holds each datagram that is on air to the longest wait in the stream's budget.
func (r *terminal) checkWaits(s *plan.Stream, offered []sample.Arrival) {
	// Without a payload, datagrams of IPv6 are all alike. This is their size with LLC/SNAP.
	const headersAlone = 56

	var longest time.Duration

	for _, h := range r.sections[s.PID] {
		if h.data.TableID() != tableMPE || len(h.payload()) <= headersAlone {
			continue
		}

		i := slices.IndexFunc(offered, func(a sample.Arrival) bool {
			return bytes.HasSuffix(h.payload(), a.Data)
		})
		if i >= 0 {
			longest = max(longest, r.mux.clock.Duration(h.first)-offered[i].At)
			offered = offered[i+1:]
		}
	}

	r.require(longest <= s.Budget.Wait,
		"a datagram of PID %v waits for %v; its budget is %+v", s.PID, longest, s.Budget)
}
