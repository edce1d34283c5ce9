package verify

import (
	"maps"
	"slices"
	"time"

	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

// tableHistory remembers when each sub-table was sent, and which ones are expected. The
// intervalCheck writes it, and other checks read it.
type tableHistory struct {
	clock clock

	byKey map[terminal.TableKey]*recurrence
}

// recurrence follows the sendings of one sub-table. Its times are in packets.
type recurrence struct {
	// expected says that the signalling demands the sub-table, as it has done from expectedSince on.
	expected      bool
	expectedSince int64
	// sections is indexed by section_number. It is nil until a section has been seen.
	sections []sending
	// firstSeen is the packet of the first section that was seen.
	firstSeen int64
	// longestInterval is the longest time between two sendings of a section.
	longestInterval int64
}

// sending is when a section was last sent, or if it never was, from when it is awaited.
type sending struct {
	packet int64
	sent   bool
}

func newTableHistory(clock clock) *tableHistory {
	return &tableHistory{clock: clock, byKey: map[terminal.TableKey]*recurrence{}}
}

// of returns the recurrence of a sub-table, which it adds if need be.
func (h *tableHistory) of(key terminal.TableKey) *recurrence {
	if h.byKey[key] == nil {
		h.byKey[key] = new(recurrence)
	}

	return h.byKey[key]
}

// keys returns the sub-tables that are expected or have been seen, in order.
func (h *tableHistory) keys() []terminal.TableKey {
	return slices.SortedFunc(maps.Keys(h.byKey), terminal.TableKey.Compare)
}

// has reports whether any sub-table with a table_id is expected or has been seen.
func (h *tableHistory) has(id ts.TableID) bool {
	for key := range h.byKey {
		if key.Table == id {
			return true
		}
	}

	return false
}

// expectOnly sets which sub-tables are expected from this packet on. A sub-table that is no longer
// expected and was never seen is forgotten.
func (h *tableHistory) expectOnly(expected map[terminal.TableKey]bool) {
	for key, r := range h.byKey {
		r.expected = r.expected && expected[key]

		if !r.expected && !r.seen() {
			delete(h.byKey, key)
		}
	}

	for key := range expected {
		if r := h.of(key); !r.expected {
			r.expected = true
			r.expectedSince = h.clock.now()
		}
	}
}

// settlingTime returns in how many packets every table will have been sent again.
func (h *tableHistory) settlingTime() int64 {
	const (
		leastInterval = 2 * time.Second
		margin        = time.Second
	)

	pace := h.clock.pace()
	longest := pace.Packets(leastInterval)

	for key, r := range h.byKey {
		if key.PID != psisi.PIDTDT {
			longest = max(longest, r.longestInterval)
		}
	}

	return min(longest, pace.Packets(intLimit)) + pace.Packets(margin)
}

// firstSeenOn returns the first packet of any table on a PID, as the place of a standing fault in
// that table.
func (h *tableHistory) firstSeenOn(pid ts.PID) int64 {
	packet := h.clock.now()

	for key, r := range h.byKey {
		if key.PID == pid && r.seen() {
			packet = min(packet, r.firstSeen)
		}
	}

	return packet
}

// isStillSent reports whether a sub-table has not been withdrawn. The terminal's signalling cannot
// tell, because it keeps every table that it has seen.
func (h *tableHistory) isStillSent(key terminal.TableKey) bool {
	r := h.byKey[key]
	if r == nil || !r.seen() {
		return true
	}

	return h.clock.now()-r.sections[0].packet < h.settlingTime()
}

func (r *recurrence) seen() bool {
	return r.sections != nil
}

// record notes that a section is sent, and returns the previous sending of that section. It also
// reports whether the time since then is an interval of the table, which it is not if the section
// is new or was last sent before the table was expected.
func (r *recurrence) record(s terminal.TableSection) (previous sending, isInterval bool) {
	// The sections of a new table have been awaited since it was expected. The sections that a
	// table gains later are awaited from now.
	awaited := sending{packet: s.Packet}
	if !r.seen() {
		r.firstSeen = s.Packet
		awaited.packet = r.expectedSince
	}

	count := int(s.Last) + 1
	for len(r.sections) < count {
		r.sections = append(r.sections, awaited)
	}

	r.sections = r.sections[:count]

	previous = r.sections[s.Number]
	r.sections[s.Number] = sending{packet: s.Packet, sent: true}

	isInterval = previous.sent && previous.packet >= r.expectedSince
	if isInterval {
		r.longestInterval = max(r.longestInterval, s.Packet-previous.packet)
	}

	return previous, isInterval
}

// awaitedSince returns the packet from which the most overdue section has been awaited.
func (r *recurrence) awaitedSince() int64 {
	if !r.seen() {
		return r.expectedSince
	}

	oldest := r.sections[0].packet
	for _, section := range r.sections {
		oldest = min(oldest, section.packet)
	}

	return max(r.expectedSince, oldest)
}
