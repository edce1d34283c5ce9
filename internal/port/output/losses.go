package output

import (
	"cmp"
	"fmt"
	"syscall"
	"time"

	"github.com/dvbh-playout/dvbh/internal/port/egress"
)

const (
	// auditInterval is the time between two readings of the counts of the link's queueing discipline.
	auditInterval = time.Second

	// An output is choked, and so down, if fewer than one in chokedShare of its datagrams have left. It takes at
	// least chokedShare datagrams to tell.
	chokedShare = 10
)

// lossMeter counts the datagrams that the host drops on a link that works.
//
// The kernel reports a datagram that a queueing discipline turns away. It does not report one that the discipline
// takes and drops later, as netem, fq_codel and pfifo_head_drop do. Those are found by an audit of its counts.
type lossMeter struct {
	// counted is the socket's count of refused datagrams at the last look.
	counted int64

	// last is the latest audit. Its time is zero if there is none to compare with.
	last audit

	// left and lost count datagrams since the output was last judged choked or not.
	left int64
	lost int64

	// choked is set while nearly all datagrams are dropped.
	choked error
}

// audit is a reading of a queueing discipline's counts, between two readings of the socket's.
type audit struct {
	at time.Time

	link    int
	queue   egress.Queue
	isKnown bool

	before socketCounts
	after  socketCounts
}

type socketCounts struct {
	accepted int64
	refused  int64
}

func countsOf(s *watchedSocket) socketCounts {
	return socketCounts{accepted: s.accepted.Load(), refused: s.refused.Load()}
}

// restart forgets all that was measured, and the datagrams that have been refused so far.
func (m *lossMeter) restart(refused int64) { *m = lossMeter{counted: refused} }

// measure returns how many datagrams were found lost since the last look, and why.
func (m *lossMeter) measure(
	s *watchedSocket, probe *egress.Probe, path egress.Path, refused int64, now time.Time,
) (lost int64, cause error) {
	lost = refused - m.counted
	m.counted = refused

	if lost > 0 {
		cause = refusalCause(syscall.Errno(s.refusal.Load()), path)
	}

	if now.Sub(m.last.at) < auditInterval {
		return lost, cause
	}

	next := audit{at: now, link: path.Link, before: countsOf(s)}
	next.queue, next.isKnown = probe.Queue(path.Link)
	next.after = countsOf(s)

	vanished := vanishedBetween(m.last, next)
	if vanished > 0 {
		s.vanished.Add(vanished)

		cause = fmt.Errorf("the queueing discipline %s of %s drops them", next.queue.Kind, path.LinkName)
	}

	if !m.last.at.IsZero() {
		m.left += next.before.accepted - m.last.before.accepted - vanished
		m.lost += next.before.refused - m.last.before.refused + vanished
		m.judgeChoking(path)
	}

	m.last = next

	return lost + vanished, cause
}

func (m *lossMeter) judgeChoking(path egress.Path) {
	total := m.left + m.lost
	if m.lost > 0 && total < chokedShare {
		return
	}

	if total > 0 {
		m.choked = nil
	}

	if m.left*chokedShare < total {
		m.choked = fmt.Errorf("%s drops %d%% of the datagrams", nameOfLink(path), 100*m.lost/total)
	}

	m.left = 0
	m.lost = 0
}

// vanishedBetween returns how many of the socket's datagrams, at the least, the queueing discipline has taken and then
// dropped between two audits.
//
// What went in and has neither passed nor is waiting has been dropped. Other traffic on the link only adds to what has
// passed, so it can hide a loss but never feign one. The result is also capped by the discipline's own count of drops,
// less those that it has reported.
func vanishedBetween(earlier, later audit) int64 {
	if !earlier.isKnown || !later.isKnown || earlier.link != later.link || earlier.queue.Kind != later.queue.Kind {
		return 0
	}

	surelyIn := later.before.accepted - earlier.after.accepted
	passed := int64(later.queue.Passed - earlier.queue.Passed)
	queued := int64(later.queue.Waiting) - int64(earlier.queue.Waiting)

	// A discipline that was replaced counts from 0 again, which shows as a step backwards.
	dropped := int64(int32(later.queue.Dropped - earlier.queue.Dropped))
	reported := later.after.refused - earlier.before.refused

	return max(min(surelyIn-passed-queued, dropped-reported), 0)
}

func refusalCause(errno syscall.Errno, path egress.Path) error {
	switch errno {
	case syscall.ENOBUFS:
		return fmt.Errorf("the queue of %s has no room for them", nameOfLink(path))
	case syscall.EAGAIN:
		return fmt.Errorf("%s takes them more slowly than they come", nameOfLink(path))
	default:
		return fmt.Errorf("a port of the FEC fails: %w", errno)
	}
}

func nameOfLink(path egress.Path) string { return cmp.Or(path.LinkName, "the link") }
