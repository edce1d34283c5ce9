package watch

import (
	"time"

	"github.com/pion/rtcp"
)

const (
	// Time stamps have jumped if they run ahead of the packet clock by more than maxLeap, or if they fall back by more
	// than maxFallback, which B-pictures do not. Those of a key frame may only fall back by maxJitter.
	maxLeap     = 10 * clockRate
	maxFallback = 4 * clockRate
	maxJitter   = clockRate / 10

	// A medium is brought back into step when it is off by more than maxSkew, so two differ by twice that at most.
	maxSkew = 5 * clockRate / 1000

	// maxReportDistance is how far a sender report may lie from the units that it places.
	maxReportDistance = 60 * clockRate

	// restartGap is the pause after the last unit of an old source, if nothing tells when the new one begins.
	restartGap = clockRate / 10

	// maxHeadroom is the most by which that pause grows for media that begin earlier.
	maxHeadroom = clockRate / 2
)

// senderReport says what time the sender's clock showed at one of a source's time stamps (RFC 3550, 6.4.1).
type senderReport struct {
	source    uint32
	timestamp uint32
	time      ticks
}

func newSenderReport(report *rtcp.SenderReport) *senderReport {
	seconds := report.NTPTime >> 32
	fraction := report.NTPTime & (1<<32 - 1)

	return &senderReport{
		source:    report.SSRC,
		timestamp: report.RTPTime,
		time:      ticks(seconds*clockRate + fraction*clockRate>>32),
	}
}

// sharedClock is what the timelines of one service have in common.
type sharedClock struct {
	// lead is the timeline that the others keep in step with. It is nil until one has had a sender report.
	lead *timeline

	// offset is the player's time less the sender's, by the lead.
	offset ticks

	// newest is the highest time of any unit, and newestArrival is when that unit arrived.
	newest        ticks
	newestArrival time.Duration

	// start is the time of the latest unit that began a run with nothing to go by, and startArrival is its arrival.
	start        ticks
	startArrival time.Duration

	started bool
}

// timeline turns the RTP time stamps of one medium into times on the player's clock.
//
// Within a run of one source, the time is an origin plus the time stamps' advance. The lead's origin never moves, and
// its sender reports tie the player's clock to the sender's. The reports of each other medium then say how far that
// medium is off, and move its origin. Sound and picture thus stay in step however their clocks drift, and the player's
// clock is not disturbed when the sender's is set.
type timeline struct {
	shared *sharedClock

	running bool
	source  uint32
	rate    int

	// The run's highest time stamp is timestamp, which lies advance after its first, and arrived at arrival.
	timestamp uint32
	advance   int64
	arrival   time.Duration
	origin    ticks

	// The run began with the time stamp firstStamp, which was on air at firstOnAir.
	firstStamp uint32
	firstOnAir time.Duration

	// starts is that of the run's latest unit.
	starts int

	// inStep says that a sender report has placed this run.
	inStep bool

	// skew is how far the last report found the medium off, and owed is what the origin has still to be moved.
	skew ticks
	owed ticks
}

// timeOf returns the time of a time stamp of this run.
func (t *timeline) timeOf(timestamp uint32) ticks {
	advance := t.advance + int64(int32(timestamp-t.timestamp))

	return t.origin + t.span(advance)
}

func (t *timeline) span(stamps int64) ticks {
	return ticks(stamps * clockRate / int64(t.rate))
}

// continues reports whether a unit belongs to the run.
func (t *timeline) continues(u *unit, timestamp uint32, rate int) bool {
	if !t.running || u.source != t.source || rate != t.rate {
		return false
	}

	step := t.span(int64(int32(timestamp - t.timestamp)))
	if (u.key || u.starts != t.starts) && step < -maxJitter {
		return false
	}

	return step >= -maxFallback && step <= ticksOf(u.arrival-t.arrival)+maxLeap
}

// goesBack reports whether a unit that does not continue the run is of its source, and lies before its end.
func (t *timeline) goesBack(u *unit, timestamp uint32) bool {
	return t.running && u.source == t.source && (int32(timestamp-t.timestamp) < 0 || timestamp == t.firstStamp)
}

// covers reports whether a sender report is of this run.
func (t *timeline) covers(report *senderReport) bool {
	if !t.running || report.source != t.source {
		return false
	}

	return t.span(stampsBetween(report.timestamp, t.timestamp)) <= maxReportDistance
}

// begin starts a run with a unit. The report is one of the new run, or nil.
func (t *timeline) begin(u *unit, timestamp uint32, rate int, report *senderReport) {
	previous := *t
	*t = timeline{
		shared:    t.shared,
		running:   true,
		source:    u.source,
		rate:      rate,
		timestamp: timestamp,
		arrival:   u.arrival,

		firstStamp: timestamp,
		firstOnAir: u.onAir,
	}

	if report != nil && t.shared.lead != nil {
		t.origin = report.time + t.shared.offset - t.timeOf(report.timestamp)
		t.inStep = t.isPlausible(&previous)
	}

	if t.inStep {
		return
	}

	if origin, isLoop := previous.nextTurn(u, timestamp); isLoop {
		t.origin = origin
	} else {
		t.origin = t.shared.guess(u, &previous) + t.headroom(u, report)
	}

	// The sender's clock has changed, or is not known yet. The other media will follow this one.
	if report != nil {
		t.shared.lead = t
		t.take(report)
	}
}

// nextTurn returns the time of a unit with which the run has begun before, as at the join of a looped file. That time
// is one length of the loop later, which the packet clock measures. The player's clock thus keeps pace with the packet
// clock through any number of joins.
func (t *timeline) nextTurn(u *unit, timestamp uint32) (at ticks, isLoop bool) {
	if !t.running || u.source != t.source || timestamp != t.firstStamp {
		return 0, false
	}

	at = t.origin + ticksOf(u.onAir-t.firstOnAir)

	return at, at > t.timeOf(t.timestamp)
}

// headroom returns the time that a run which has gone back leaves for the other media. They will follow its first
// unit, but may begin as early as the sender report before that.
func (t *timeline) headroom(first *unit, report *senderReport) ticks {
	if report == nil || !first.goesBack {
		return 0
	}

	return min(max(t.span(int64(int32(t.timestamp-report.timestamp))), 0), maxHeadroom)
}

// isPlausible reports whether a new run begins after the previous one, and near the other media.
func (t *timeline) isPlausible(previous *timeline) bool {
	if previous.running && t.origin <= previous.timeOf(previous.timestamp)-maxJitter {
		return false
	}

	waited := ticksOf(t.arrival - t.shared.newestArrival)

	return (t.origin - t.shared.newest).abs() <= waited.abs()+maxLeap
}

// guess returns the time for the first unit of a run that no report places. Runs that begin at about the same time
// are placed by their arrival, and any other after all that has been played.
func (c *sharedClock) guess(u *unit, previous *timeline) ticks {
	sinceStart := ticksOf(u.arrival - c.startArrival)
	beside := c.start + sinceStart
	isFree := !previous.running || beside > previous.timeOf(previous.timestamp) && sinceStart < maxLeap

	// In a short loop, the latest start may be that of the turn which has just ended.
	isOfOldTurn := u.goesBack && c.startArrival < previous.arrival

	if c.started && isFree && !isOfOldTurn {
		return beside
	}

	c.started = true
	c.start = c.newest + restartGap
	c.startArrival = u.arrival

	return c.start
}

// place returns the time of a unit of the run.
func (t *timeline) place(u *unit, timestamp uint32) ticks {
	t.starts = u.starts

	if step := int64(int32(timestamp - t.timestamp)); step > 0 {
		// Going back, the origin moves by a part of each step, so that the units keep their order.
		move := max(t.owed, -t.span(step)/4)
		t.origin += move
		t.owed -= move

		t.advance += step
		t.timestamp = timestamp
		t.arrival = u.arrival
	}

	at := t.timeOf(timestamp)
	if at > t.shared.newest {
		t.shared.newest = at
		t.shared.newestArrival = u.arrival
	}

	return at
}

// take takes a sender report of the run.
func (t *timeline) take(report *senderReport) {
	at := t.timeOf(report.timestamp) + t.owed

	if t.shared.lead == nil || t.shared.lead == t {
		t.shared.lead = t
		t.shared.offset = at - report.time
		t.inStep = true

		return
	}

	skew := report.time + t.shared.offset - at
	if skew.abs() > maxLeap {
		return // The medium has another sender's clock.
	}

	// When the sender's clock is set, one report may be from after that and the lead's from before. So a medium that
	// was in step moves only as far as two reports in a row agree.
	move := skew
	if t.inStep {
		move = agreed(skew, t.skew)
	}

	if move.abs() > maxSkew {
		t.owed += move
		skew -= move
	}

	t.inStep = true
	t.skew = skew
}

// agreed returns the smaller of two skews in one direction, or 0 if their directions differ.
func agreed(a, b ticks) ticks {
	if a > 0 {
		return max(min(a, b), 0)
	}

	return min(max(a, b), 0)
}
