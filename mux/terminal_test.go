package mux

import (
	"bytes"
	"encoding/binary"
	"net/netip"
	"time"

	ipmac "github.com/dvbh-playout/dvbh/int"
	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/mpefec"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

// failer is what testing.T and rapid.T have in common.
type failer interface {
	Helper()
	Fatalf(format string, args ...any)
}

// heard is a section with the packets of its first and last byte.
type heard struct {
	ts.Section
	first, last int64
}

// The fields of table 46, read without package mpe.
func (h heard) deltaT() int64       { return int64(binary.BigEndian.Uint32(h.Section[8:]) >> 20) }
func (h heard) tableBoundary() bool { return h.Section[9]&8 != 0 }
func (h heard) frameBoundary() bool { return h.Section[9]&4 != 0 }
func (h heard) address() int        { return int(binary.BigEndian.Uint32(h.Section[8:]) & 0x3FFFF) }
func (h heard) payload() []byte     { return h.Section[12 : len(h.Section)-4] }

// terminal listens to a multiplex, and holds it to what its own tables promise.
type terminal struct {
	t        failer
	plan     *plan.Plan
	mux      *Mux
	buffer   [512]ts.Packet
	tuners   map[ts.PID]*tuner
	sections map[ts.PID][]heard
}

type tuner struct {
	ts.Assembler
	packets int64
}

func tuneIn(t failer, p *plan.Plan) *terminal {
	m, err := New(p, time.Unix(1_800_000_000, 0))
	if err != nil {
		t.Fatalf("%v", err)
	}
	return &terminal{t: t, plan: p, mux: m, tuners: map[ts.PID]*tuner{}, sections: map[ts.PID][]heard{}}
}

func (r *terminal) require(ok bool, format string, args ...any) {
	if !ok {
		r.t.Helper()
		r.t.Fatalf(format, args...)
	}
}

// listen receives until a time, or until the multiplex ends.
func (r *terminal) listen(until time.Duration) {
	for end := r.mux.clock.PacketAt(until); r.mux.Now() < end && !r.mux.Ended(); {
		first := r.mux.Now()
		for i := range r.mux.Fill(r.buffer[:min(end-first, int64(len(r.buffer)))]) {
			packet, number := &r.buffer[i], first+int64(i)
			pid := packet.PID()
			if pid == ts.NullPID {
				continue
			}
			if r.tuners[pid] == nil {
				r.tuners[pid] = new(tuner)
			}
			tuner := r.tuners[pid]
			r.require(packet[0] == 0x47 && int64(packet.Counter()) == tuner.packets%16, "packet %d breaks the count of PID %v", number, pid)
			tuner.packets++
			tuner.Push(packet, number, func(s ts.Section, first int64) {
				r.require(s.TableID() == psisi.TableTDT || ts.CRC(s) == 0, "wrong CRC on PID %v in packet %d", pid, number)
				r.sections[pid] = append(r.sections[pid], heard{bytes.Clone(s), first, number})
			})
		}
	}
}

func (r *terminal) checkTables() {
	clock := r.mux.clock
	for _, table := range r.plan.Tables {
		list, round := r.sections[table.PID], len(table.Sections)
		for i, h := range append(list[:len(list):len(list)], heard{first: r.mux.Now() - table.Step*24, last: r.mux.Now() - table.Step*24}) {
			before := heard{first: table.Period, last: table.Period}
			if i >= round {
				before = list[i-round]
			}
			gap := clock.Duration(max(h.last-before.last, h.first-before.first))
			if i == len(list) {
				gap = clock.Duration(h.last - before.last)
			}
			r.require(gap <= table.Interval, "PID %v repeats after %v, not within %v", table.PID, gap, table.Interval)
			if i > 0 && i < len(list) && h.TableID() >= psisi.TableNIT {
				r.require(clock.Duration(h.first-list[i-1].last-1) >= 25*time.Millisecond, "sections on PID %v are less than 25 ms apart", table.PID)
			}
		}
	}
}

// signalled finds a stream's descriptor 0x77 in the INT on air.
func (r *terminal) signalled(s *plan.Stream) psisi.TimeSliceFEC {
	for _, h := range r.sections[s.Platform.INTPID] {
		table, err := ipmac.Parse(h.Section)
		r.require(err == nil, "%v", err)
		for _, e := range table.Entries {
			if at := e.Operational[len(e.Operational)-1].(ipmac.StreamLocation); at.ServiceID == s.Service.ID && at.ComponentTag == s.ComponentTag {
				return psisi.Find[psisi.TimeSliceFEC](e.Operational)[0]
			}
		}
	}
	r.t.Fatalf("no INT announces PID %v", s.PID)
	return psisi.TimeSliceFEC{}
}

// received checks a stream's sections, and returns its datagrams and the number of fillers.
func (r *terminal) received(s *plan.Stream) (datagrams [][]byte, fillers int64) {
	list := r.sections[s.PID]
	if s.Framed() {
		r.checkFrames(s, list)
	}
	var partial []byte
	number := 0
	for _, h := range list {
		if h.TableID() == mpefec.TableID {
			continue
		}
		r.require(int(h.Section[6]) == number && (h.Section[5]&2 != 0) == s.LLCSNAP, "wrong header % X", h.Section[:12])
		if partial, number = append(partial, h.payload()...), number+1; h.Section[6] < h.Section[7] {
			continue
		}
		if s.LLCSNAP {
			partial = partial[8:]
		}
		if udp := inet.Segment(partial); len(udp) == 8 && udp[3] == 9 {
			header, _ := inet.ParseHeader(partial)
			r.require(announces(s, header.Source, header.Destination), "a filler goes to %v, which is not announced", header.Destination)
			fillers++
		} else {
			datagrams = append(datagrams, partial)
		}
		partial, number = nil, 0
	}
	r.require(partial == nil, "PID %v ends inside a datagram", s.PID)
	return datagrams, fillers
}

func announces(s *plan.Stream, source, destination netip.Addr) bool {
	for _, flow := range s.Announced {
		if flow.Contains(source, destination) {
			return true
		}
	}
	return false
}

func (r *terminal) checkFrames(s *plan.Stream, list []heard) {
	clock, signalled := r.mux.clock, r.signalled(s)
	r.require(signalled.TimeSlicing == s.TimeSlicing && (signalled.MPEFEC == 1) == s.FEC, "PID %v is signalled as %+v", s.PID, signalled)
	var earliest time.Duration // the earliest start that the burst before has signalled
	for index := int64(0); len(list) > 0; index++ {
		n := 1
		for ; !list[n-1].frameBoundary(); n++ {
			r.require(n < len(list), "PID %v ends inside a burst", s.PID)
		}
		frame, rest := list[:n], list[n:]
		list = rest
		data, parity := r.checkLayout(s, signalled.FrameSize.Rows(), frame)
		start, end := clock.Duration(frame[0].first), clock.Duration(frame[n-1].last+1)
		if len(rest) > 0 {
			cycle := clock.Duration(rest[0].first - frame[0].first)
			r.require(float64(8*data)/cycle.Seconds() <= float64(signalled.MaxAverageRate.BitRate()), "PID %v sends %d bytes in %v", s.PID, data, cycle)
		}
		if !s.TimeSlicing {
			r.require(end-start <= 2*time.Second && signalled.MaxBurstDuration == 0xFF, "a frame of PID %v takes %v", s.PID, end-start)
			for _, h := range frame {
				r.require(h.deltaT() == index%4096, "frame %d of PID %v has the index %d", index, s.PID, h.deltaT())
			}
			continue
		}

		longest := signalled.MaxBurstDuration.Duration()
		if index == 0 {
			earliest = start
		}
		r.require(data+parity <= signalled.FrameSize.BurstBytes(), "a burst of PID %v has %d bytes", s.PID, data+parity)
		r.require(end <= earliest+longest, "burst %d of PID %v ends %v after its signalled start; the INT says %v", index, s.PID, end-earliest, longest)
		due, leeway := s.FirstBurst(r.mux.anchor)+time.Duration(index)*s.Cycle, time.Duration(0)
		if s.Pool != nil {
			leeway = s.Cycle
		}
		r.require(start >= due-1 && start <= due+leeway+clock.Duration(s.Budget.Slot.Slip), "burst %d of PID %v starts at %v, not %v", index, s.PID, start, due)
		earliest = time.Hour * 1000
		for _, h := range frame {
			if len(rest) == 0 {
				r.require(h.deltaT() == 0, "the last burst of PID %v promises another", s.PID)
				continue
			}
			sleep := time.Duration(h.deltaT()) * 10 * time.Millisecond
			early, wake := clock.Duration(rest[0].first-h.first)-sleep, clock.Duration(h.first)+sleep
			r.require(sleep > 0 && early >= 0 && early < 10*time.Millisecond, "PID %v, packet %d: delta-t %v wakes %v early", s.PID, h.first, sleep, early)
			r.require(wake > start+longest, "PID %v: delta-t points into the burst's own maximum duration", s.PID)
			earliest = min(earliest, wake)
		}
	}
}

// checkLayout checks a frame's addresses, flags, padding and puncturing, and returns its sizes.
func (r *terminal) checkLayout(s *plan.Stream, rows int, frame []heard) (data, parity int) {
	datagrams := 0
	for datagrams < len(frame) && frame[datagrams].TableID() == 0x3E {
		datagrams++
	}
	r.require(datagrams > 0, "a burst of PID %v has no datagram", s.PID)
	for i, h := range frame[:datagrams] {
		address, boundary := 0x3FFFF, true
		if s.FEC {
			address, boundary = data, i == datagrams-1
		}
		r.require(h.address() == address && h.tableBoundary() == boundary && h.Section[7] == 0, "wrong MPE header % X", h.Section[:12])
		data += len(h.payload())
	}
	columns, want := (data+rows-1)/rows, 0
	if rate := s.CodeRate; rate.Total != 0 {
		for columns*rate.Total > (columns+want)*rate.Data {
			want++
		}
	} else if s.FEC {
		want = 64
	}
	if s.ExtraParity {
		want = max(want, len(frame)-datagrams)
	}
	r.require(len(frame)-datagrams == want && want <= 64 && (!s.FEC || columns <= 191), "%d data columns have %d parity columns", columns, len(frame)-datagrams)
	for i, h := range frame[datagrams:] {
		r.require(h.TableID() == 0x78 && int(h.Section[3]) == 191-columns && int(h.Section[6]) == i && int(h.Section[7]) == want-1 &&
			h.address() == parity && h.tableBoundary() == (i == want-1) && len(h.payload()) == rows, "wrong MPE-FEC header % X", h.Section[:12])
		parity += rows
	}
	return data, parity
}
