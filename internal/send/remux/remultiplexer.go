package remux

import (
	"os"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/mip"
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	// A packet is dropped if it has waited for maxWait, or finds maxQueue packets before it.
	maxWait  = 500 * time.Millisecond
	maxQueue = 1 << 17
	// pmtInterval is how often the PMTs of a silent host are repeated, since the PAT still lists them.
	pmtInterval = 200 * time.Millisecond
	// counterValues is how many values a continuity counter has.
	counterValues = 16
)

// Stats counts the packets of the host, null packets aside. At all times
// In = Passed + Replaced + Queued + Overrun + Clashing + OutputDown.
type Stats struct {
	// Name is the host's file or address.
	Name string

	In     int64
	Passed int64
	Queued int64
	// Replaced counts the packets of the tables that dvbh merges or makes anew.
	Replaced int64
	// Overrun counts the packets that found no room in the host's share of the multiplex.
	Overrun int64
	// Clashing counts the packets that were on a PID of the plan.
	Clashing int64
	// OutputDown counts the packets that came while the reader that sets the pace had stopped.
	OutputDown int64

	// Lost counts the datagrams that the kernel dropped.
	Lost int64
	// Silent is the time since the last packet.
	Silent time.Duration
	// Down is why the host is not open, or nil.
	Down error
	// Err is why a file ended early.
	Err error
}

// Remultiplexer is the mux.Source that passes the host's packets on. One goroutine may
// use it. Where a time is an int64, it is the number of a packet of the multiplex.
type Remultiplexer struct {
	clock ts.Clock
	live  bool

	source   *source
	surveyed [][]timedPacket // the batches that Open has read, which go before the source's next
	batch    []timedPacket   // the rest of the batch that is being taken
	ended    bool            // the source's last batch has been taken

	// isLate says that the run has begun without the host's file, which is still to come. That file
	// then plays from the time origin of the multiplex.
	isLate bool
	origin time.Duration

	tables          *hostTables
	planPIDs        [ts.NullPID]bool // the PIDs that the host must keep off
	programmeClocks map[ts.PID]*programmeClock

	queue     []queuedPacket
	lastHeard int64 // when the last packet was taken

	// These fields serve to repeat the PMTs of a silent host.
	lastRepeat    int64
	queuedRepeats int               // how many packets of the queue are such repeats
	nextCounters  [ts.NullPID]uint8 // the next continuity counter of each PID

	stats Stats
}

// queuedPacket is a packet that waits for its place in the multiplex.
type queuedPacket struct {
	packet ts.Packet
	due    int64
	// isRepeat marks a packet of a PMT that the Remultiplexer has made. The Stats leave it out.
	isRepeat bool
}

// Follow keeps the host's packets off the PIDs of some plans, and frees all other PIDs.
func (r *Remultiplexer) Follow(plans ...*plan.Plan) {
	clear(r.planPIDs[:])

	for _, p := range plans {
		for _, pid := range p.PIDs() {
			r.planPIDs[pid] = true
		}
	}
}

// Host returns the host's signalling if it has changed since the last call, or since Open.
func (r *Remultiplexer) Host() (host plan.Host, changed bool) {
	if !r.tables.takeChange() {
		return plan.Host{}, false
	}

	host, _ = r.tables.host()

	return host, true
}

// Take queues the packets that are due from now to before until. Live packets are due at once. If
// the source has none ready, Take waits until giveUp is closed, or not at all if giveUp is nil.
func (r *Remultiplexer) Take(now, until int64, giveUp <-chan struct{}) {
	for r.refill(giveUp) {
		next := &r.batch[0]

		if r.isLate {
			r.isLate = false
			r.origin = r.clock.Duration(now)
		}

		due := max(now, r.clock.PacketAt(r.origin+next.at))
		if due >= until && !r.live {
			break
		}

		r.admit(&next.packet, due)
		r.batch = r.batch[1:]
		r.lastHeard = now
	}

	r.stats.Silent = r.clock.Duration(now - r.lastHeard)

	idle := now - max(r.lastHeard, r.lastRepeat)
	if len(r.queue) == 0 && r.clock.Duration(idle) > pmtInterval {
		r.repeatPMTs(now)
	}
}

// Discard drops what a live host has sent, because the multiplex stands still for want of a reader. A file can wait.
func (r *Remultiplexer) Discard() {
	if !r.live {
		return
	}

	r.stats.OutputDown += int64(len(r.queue) - r.queuedRepeats)
	r.queue = r.queue[:0]
	r.queuedRepeats = 0
}

// refill gets the next batch if the last one is used up, and reports whether a packet is at hand.
func (r *Remultiplexer) refill(giveUp <-chan struct{}) bool {
	for len(r.batch) == 0 && !r.ended {
		if len(r.surveyed) > 0 {
			r.batch = r.surveyed[0]
			r.surveyed[0] = nil
			r.surveyed = r.surveyed[1:]

			continue
		}

		if !r.receive(giveUp) {
			return false
		}
	}

	return len(r.batch) > 0
}

// receive gets the source's next batch, or learns that the source has ended. It returns false if it
// has given up waiting. A batch that is ready is taken even if giveUp is closed.
func (r *Remultiplexer) receive(giveUp <-chan struct{}) bool {
	var open bool

	select {
	case r.batch, open = <-r.source.batches:
	default:
		if giveUp == nil {
			return false
		}

		select {
		case r.batch, open = <-r.source.batches:
		case <-giveUp:
			return false
		}
	}

	if !open {
		r.ended = true
		r.stats.Err = r.source.err
	}

	return true
}

// admit counts a packet of the host, and queues it unless it is replaced or finds no room.
func (r *Remultiplexer) admit(p *ts.Packet, due int64) {
	r.stats.In++
	r.tables.take(p)

	switch pid := p.PID(); {
	case isReplaced(pid):
		r.stats.Replaced++
	case len(r.queue) == maxQueue:
		r.stats.Overrun++
	default:
		r.queue = append(r.queue, queuedPacket{packet: *p, due: due})
		r.nextCounters[pid] = (p.Counter() + 1) % counterValues
	}
}

// isReplaced reports whether dvbh sends its own packets on a PID in the place of the host's.
func isReplaced(pid ts.PID) bool {
	switch pid {
	case psisi.PIDPAT, psisi.PIDCAT, psisi.PIDNIT, psisi.PIDSDT, psisi.PIDTDT, mip.PID:
		return true
	default:
		return false
	}
}

// repeatPMTs queues the host's latest PMTs, with continuity counters that go on from the host's.
func (r *Remultiplexer) repeatPMTs(now int64) {
	r.lastRepeat = now

	for pid, section := range r.tables.pmts {
		packer := ts.Packer{PID: pid, Counter: r.nextCounters[pid]}

		for _, packet := range packer.Append(nil, section) {
			r.queue = append(r.queue, queuedPacket{packet: packet, due: now, isRepeat: true})
			r.queuedRepeats++
		}

		r.nextCounters[pid] = packer.Counter
	}
}

// Ready implements mux.Source.
func (r *Remultiplexer) Ready(int64) (packet int64, ok bool) {
	if len(r.queue) == 0 {
		return 0, false
	}

	return r.queue[0].due, true
}

// Pack implements mux.Source. It drops the packets that clash with the plan or have waited too
// long, up to the first that can leave.
func (r *Remultiplexer) Pack(packet *ts.Packet, now int64) bool {
	oldestDue := now - r.clock.Packets(maxWait)

	for len(r.queue) > 0 && r.queue[0].due <= now {
		next := &r.queue[0]
		r.queue = r.queue[1:]
		clashes := r.planPIDs[next.packet.PID()]

		switch {
		case next.isRepeat:
			r.queuedRepeats--
			if !clashes {
				*packet = next.packet

				return true
			}
		case clashes:
			r.stats.Clashing++
		case next.due < oldestDue:
			r.stats.Overrun++
		default:
			r.stats.Passed++
			*packet = next.packet
			r.restamp(packet, now)

			return true
		}
	}

	return false
}

// restamp replaces the PCR of a packet that leaves now, if it has one.
func (r *Remultiplexer) restamp(p *ts.Packet, now int64) {
	pcr, hasPCR := terminal.PCR(p)
	if !hasPCR || p.Damaged() {
		return
	}

	clock := r.programmeClocks[p.PID()]
	if clock == nil {
		clock = new(programmeClock)
		r.programmeClocks[p.PID()] = clock
	}

	clock.restamp(p, pcr, r.clock.Duration(now))
}

// Ended reports whether the host is a file, and all its packets have left.
func (r *Remultiplexer) Ended() bool { return r.ended && len(r.queue) == r.queuedRepeats }

// File describes the file that the host is read from. It is nil for a live host.
func (r *Remultiplexer) File() os.FileInfo {
	host, _ := r.source.recording()
	if host == nil || host.File == nil {
		return nil
	}

	return host.File.Info
}

// Stats returns the counts so far.
func (r *Remultiplexer) Stats() Stats {
	stats := r.stats
	stats.Queued = int64(len(r.queue) - r.queuedRepeats)

	host, down := r.source.recording()
	stats.Down = down

	if host != nil {
		stats.Lost = host.Lost()
	}

	return stats
}

// Close stops reading the host, and returns when the source's goroutine has ended.
func (r *Remultiplexer) Close() { r.source.close() }
