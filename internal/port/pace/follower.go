package pace

import (
	"time"

	"github.com/dvbh-playout/dvbh/ts"
)

const (
	// Reserve is how much of the stream is kept ready for a reader beside its own blocks. It bridges the time in
	// which the host does not run dvbh, so a fast reader gets as much as lasts it that long.
	Reserve = 100 * time.Millisecond

	// guessedSpeed sizes the reserve until the reader has been measured.
	guessedSpeed = 1.5

	// MaxGulp is the most of the stream that is kept ready for a reader that takes much at once.
	MaxGulp = 2 * time.Second

	// TopSpeed is the most that a reader gets in the long run, as a multiple of the bit rate. It leaves a reader of
	// twice the rate room to catch up, and keeps one that nothing paces from running away with the multiplex.
	TopSpeed = 2.25

	// StopAfter is how long a reader of small blocks may take nothing before it counts as stopped.
	StopAfter = 2 * time.Second

	// While the reserve runs low, up to rushTime of the stream is built at rushSpeed.
	rushSpeed = 16
	rushTime  = 3 * time.Second

	// At other times the multiplex runs at most cruiseMargin times as fast as the reader, so the other outputs get
	// a nearly even flow, whatever the reader's blocks.
	cruiseMargin = 1.15

	// memory is the least time for which a gulp, a pause or a rush is remembered.
	memory = 5 * time.Second
)

// Look is what is seen of a reader at one moment.
type Look struct {
	// Read counts the packets that all readers have taken, and Waiting those that are ready for the present one.
	Read    int64
	Waiting int64

	// Absent says that there is no reader, so that nothing may be built.
	Absent bool
}

// Follower paces a multiplex by the reader of its output. Its times are read from a monotonic clock, and count
// from the start.
//
// It builds packets whenever fewer wait than the reader is likely to take next. That is the Reserve and the
// reader's gulp, which is the most that it has lately taken beyond TopSpeed. A gulp counts only as far as the
// reader's pauses could make it necessary again, so one that fills its buffer at the start and then reads steadily
// gets no lasting delay from that.
type Follower struct {
	Clock ts.Clock

	// Stats counts as a stall each time that the host has held dvbh up until the reader had nothing left.
	Stats Stats

	meter meter

	last     Look
	lookedAt time.Duration

	// readAt is when the reader last took something, or had nothing to take.
	readAt  time.Duration
	stopped bool

	// excess is a leaky bucket of the stream that has been read, and drains at TopSpeed.
	excess time.Duration
	gulp   peak
	pause  peak

	// Packets are built from two token buckets, which hold times of the stream. The first limits the mean speed,
	// and is empty once rushTime is spent. The second limits the speed of the moment.
	spent  time.Duration
	credit time.Duration

	rushedAt time.Duration
}

// Due takes a look at the reader, and returns how many packets to build now, up to most. The caller must build them.
func (f *Follower) Due(now time.Duration, look Look, most int64) int64 {
	passed := now - f.lookedAt
	f.observe(now, look)

	if look.Absent {
		return 0
	}

	speed := f.buildingSpeed(now)
	least := f.Clock.Duration(PacketsPerDatagram)

	f.spent = max(f.spent-scale(passed, TopSpeed), 0)
	f.credit = min(f.credit+scale(passed, speed), scale(bucketTime, speed)+least)

	wanted := f.Clock.Packets(max(f.target(), 2*least)) - look.Waiting
	allowed := f.Clock.Packets(min(f.credit, rushTime-f.spent))
	count := max(min(wanted, allowed, most), 0)

	f.credit -= f.Clock.Duration(count)
	f.spent += f.Clock.Duration(count)

	return count
}

// observe learns from what the reader has done since the last look.
func (f *Follower) observe(now time.Duration, look Look) {
	passed := now - f.lookedAt
	taken := look.Read - f.last.Read

	if taken > 0 && look.Waiting == 0 && !look.Absent && passed > StallLimit {
		f.Stats.Stalls++
		f.Stats.LatestStall = passed
		f.Stats.LongestStall = max(f.Stats.LongestStall, passed)
	}

	// The count of the last look is exact, and the reader was about to go on. That holds for any size of block.
	if taken > 0 && !f.stopped {
		f.meter.add(f.lookedAt, f.Clock.Duration(f.last.Read))
	}

	f.excess = min(max(f.excess+f.Clock.Duration(taken)-scale(passed, TopSpeed), 0), MaxGulp)
	f.gulp.note(now, f.excess)

	if taken > 0 || look.Waiting == 0 && !look.Absent {
		f.readAt = now
		f.stopped = false
	}

	// At half the bit rate, a gulp lasts the reader twice its time.
	pause := now - f.readAt
	if pause > StopAfter+2*f.gulp.highest() {
		f.stopped = true
	}

	switch {
	case f.stopped || look.Absent:
		f.meter.reset()
		f.pause = peak{}
	case look.Read > 0:
		f.pause.note(now, pause)
	}

	f.last = look
	f.lookedAt = now
}

// target returns how much of the stream should wait for the reader.
func (f *Follower) target() time.Duration {
	return f.reserve() + min(f.gulp.highest(), scale(f.pause.highest(), TopSpeed))
}

func (f *Follower) reserve() time.Duration {
	if speed := f.Speed(); speed.IsKnown() {
		return scale(Reserve, min(max(speed.Value, 1), TopSpeed))
	}

	return scale(Reserve, guessedSpeed)
}

// buildingSpeed returns how fast packets may be built now, as a multiple of the bit rate.
func (f *Follower) buildingSpeed(now time.Duration) float64 {
	if f.Clock.Duration(f.last.Waiting) < f.reserve()*3/4 {
		f.rushedAt = now

		return rushSpeed
	}

	if speed := f.Speed(); speed.IsKnown() && now-f.rushedAt > memory {
		return min(cruiseMargin*speed.Value, TopSpeed)
	}

	return TopSpeed
}

// Stopped reports whether the reader has taken nothing for longer than its blocks explain.
func (f *Follower) Stopped() bool { return f.stopped }

// Speed returns the reader's rate as a multiple of the bit rate.
func (f *Follower) Speed() Speed { return f.meter.speed }

// Delay returns how long the next packet will wait for a reader that goes on as it has.
func (f *Follower) Delay() time.Duration {
	return scale(f.Clock.Duration(f.last.Waiting), 1/f.Speed().OrNominal())
}

// ReadsNextAt returns when the reader will come to the next packet. It counts from the last read and not from now,
// which gives a straight line even for a reader of large blocks.
func (f *Follower) ReadsNextAt() time.Duration { return max(f.readAt+f.Delay(), f.lookedAt) }

func scale(span time.Duration, factor float64) time.Duration {
	return time.Duration(float64(span) * factor)
}

// peak remembers the highest of some values for between one and two times memory.
type peak struct {
	began   time.Duration
	present time.Duration
	earlier time.Duration
}

func (p *peak) note(now, value time.Duration) {
	if now-p.began >= memory {
		*p = peak{began: now, earlier: p.present}
	}

	p.present = max(p.present, value)
}

func (p *peak) highest() time.Duration { return max(p.present, p.earlier) }
