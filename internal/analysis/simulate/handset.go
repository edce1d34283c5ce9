package simulate

import (
	"net/netip"
	"time"

	"github.com/dvbh-playout/dvbh/flute"
	"github.com/dvbh-playout/dvbh/internal/receive/loss"
	"github.com/dvbh-playout/dvbh/mpe"
	"github.com/dvbh-playout/dvbh/mpefec"
	"github.com/dvbh-playout/dvbh/timeslice"
)

const packetPayload = 184

// handset is one terminal after another.
type handset struct {
	Options
	lost loss.Set
	// on is when it has locked.
	on time.Duration

	// Of the frame at hand: which sections have come whole, and which are there after the repair.
	whole, there []bool
	erased       []erasure
	rows         [mpefec.MaxRows + 1]int
}

// erasure is a run of a table's bytes, all in one section.
type erasure struct{ section, from, to int }

// receive fills whole and there, and reports whether the frame is damaged and whether it stays so.
func (h *handset) receive(s *stream, f *frame) (damaged, unrepaired bool) {
	h.whole, h.erased = h.whole[:0], h.erased[:0]
	for i := range f.sections {
		part, before := &f.sections[i], len(h.erased)
		for n, from, to := part.first, 0, part.head; n <= part.last; n, from, to = n+1, to, to+packetPayload {
			if !h.lost.Has(s.packets[n]) {
				continue
			}
			if h.WholeSections {
				n, from, to = part.last, 0, part.size+mpe.Overhead
			}
			inPayload := func(offset int) int { return part.address + max(min(offset-mpe.HeaderSize, part.size), 0) }
			h.erased = append(h.erased, erasure{i, inPayload(from), inPayload(to)})
		}
		h.whole = append(h.whole, len(h.erased) == before)
	}
	if h.there = append(h.there[:0], h.whole...); len(h.erased) > 0 && f.parity > 0 {
		h.repair(s.Rows, f.parity)
	}
	for i := range f.sections {
		unrepaired = unrepaired || !h.there[i] && !f.sections[i].parity
	}
	return len(h.erased) > 0, unrepaired
}

// repair mends each row that has no more erasures than parity bytes were sent (EN 301 192, 9.3.3).
func (h *handset) repair(rows, parity int) {
	counts, inAll := h.rows[:rows+1], 0
	clear(counts)
	for _, e := range h.erased {
		inAll += e.to/rows - e.from/rows
		counts[e.from%rows]++
		counts[e.to%rows]--
	}
	// From here on counts has how many rows above each are beyond repair.
	bad := 0
	for row, step := range counts[:rows] {
		if counts[row], inAll = bad, inAll+step; inAll > parity {
			bad++
		}
	}
	for _, e := range h.erased {
		h.there[e.section] = true
	}
	for _, e := range h.erased {
		if bad*(e.to/rows-e.from/rows)+counts[e.to%rows]-counts[e.from%rows] > 0 {
			h.there[e.section] = false
		}
	}
}

// listen follows a stream from its start to its end. For tuning in and for files, it hears only what begins after h.on.
func (h *handset) listen(s *stream, t *tally, terminal int) {
	var tuner tuner
	files := h.newCollector(s, t, terminal)
	for n := range s.frames {
		f := &s.frames[n]
		damaged, unrepaired := h.receive(s, f)
		t.count(f, h.there, damaged, unrepaired)
		if s.TimeSlicing && n+1 < len(s.frames) {
			next := &s.frames[n+1]
			if asleepAt := h.sleepsAt(s, f); asleepAt != never {
				t.asleep += max(next.start-timeslice.SyncTime-timeslice.Resolution*3/4-asleepAt, 0).Seconds()
			}
			t.listened += (next.start - f.start).Seconds()
		}
		if f.start >= h.on {
			tuner.take(s, f, h.there)
			files.take(f, h.there)
		}
	}
	if t.tuneIn[terminal] = never; tuner.done {
		t.tuneIn[terminal] = tuner.at - h.on + timeslice.SyncTime
	}
}

// sleepsAt returns when it switches off after a burst. Without the last section it waits for max_burst_duration, and without any for the next burst.
func (h *handset) sleepsAt(s *stream, f *frame) time.Duration {
	if h.whole[len(h.whole)-1] {
		return f.end
	}
	for _, whole := range h.whole {
		if whole {
			return max(f.end, f.start+s.Budget.Signalled.MaxBurstDuration.Duration())
		}
	}
	return never
}

// tuner finds when playing can begin. For H.264 that needs a whole picture at which decoding can, and
// so much time in hand that no later picture is late. For other streams it needs a datagram.
type tuner struct {
	done bool
	at   time.Duration
	// Of the picture at hand.
	intact, access bool
	ready          time.Duration
}

func (t *tuner) take(s *stream, f *frame, there []bool) {
	for i := 0; i < len(f.sections) && !t.done; i++ {
		switch part := &f.sections[i]; {
		case len(s.lags) == 0:
			t.done, t.at = there[i] && part.counts, f.end
		case !part.isVideo:
		case part.opens && t.intact && t.access:
			t.done, t.at = true, t.ready
		default:
			if part.opens {
				t.intact, t.access = true, false
			}
			t.intact, t.access, t.ready = t.intact && there[i], t.access || part.access, part.stamp+s.lags[part.source]
		}
	}
}

// file is one that a terminal without loss receives.
type file struct {
	fileKey
	size  int64
	first time.Duration
}

type fileKey struct {
	to       netip.AddrPort
	tsi      flute.TSI
	location string
}

func keyOf(r *flute.Reception) fileKey {
	return fileKey{r.Session.Destination, r.Session.TSI, r.Location}
}

// listFiles finds all that the stream's carousels announce.
func (s *stream) listFiles() map[fileKey]int {
	var r flute.Receiver
	for _, f := range s.frames {
		for _, part := range f.sections {
			if part.alc != nil {
				r.Push(part.alc.source, part.alc.to, part.alc.payload, f.start)
			}
		}
	}
	index := map[fileKey]int{}
	for _, session := range r.Sessions {
		for _, reception := range session.Receptions {
			if _, known := index[keyOf(reception)]; !known {
				index[keyOf(reception)], s.files = len(s.files), append(s.files, file{keyOf(reception), reception.Length, reception.First})
			}
		}
	}
	return index
}

// collector receives files until it has some version of each.
type collector struct {
	flute.Receiver
	missing int
}

func (h *handset) newCollector(s *stream, t *tally, terminal int) *collector {
	c := &collector{missing: len(s.files)}
	for _, times := range t.files {
		times[terminal] = never
	}
	c.Whole = func(r *flute.Reception) {
		if i, known := t.fileIndex[keyOf(r)]; known && t.files[i][terminal] == never {
			t.files[i][terminal], c.missing = r.Done-max(h.on-timeslice.SyncTime, s.files[i].first), c.missing-1
		}
	}
	return c
}

func (c *collector) take(f *frame, there []bool) {
	for i := 0; i < len(f.sections) && c.missing > 0; i++ {
		if p := f.sections[i].alc; p != nil && there[i] {
			c.Push(p.source, p.to, p.payload, f.end)
		}
	}
}
