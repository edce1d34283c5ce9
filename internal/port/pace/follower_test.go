package pace

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/ts"
)

const lookInterval = 2 * time.Millisecond

// bench joins a Follower to a model of a modulator, which reads a block whenever it has used up the last.
type bench struct {
	follower Follower
	now      time.Duration
	look     Look

	speed float64
	block int64

	// owed is the packets that the modulator has used and not yet asked for, and wanted is the rest of its block.
	owed   float64
	wanted int64

	// These are the looks at which it has waited, the most that has waited for it, and the most built at once.
	waits       int
	mostWaiting time.Duration
	mostBuilt   int64
}

func newBench(t *testing.T, speed float64, blockBytes int64) *bench {
	clock, err := ts.NewClock(11_058_824, 1)
	if err != nil {
		t.Fatal(err)
	}

	return &bench{follower: Follower{Clock: clock}, speed: speed, block: max(blockBytes/ts.PacketSize, 1)}
}

// run goes on for a time, and counts only what happens in that time.
func (b *bench) run(length time.Duration) {
	b.waits = 0
	b.mostWaiting = 0
	b.mostBuilt = 0

	for end := b.now + length; b.now < end; {
		b.step(lookInterval)
	}
}

func (b *bench) step(passed time.Duration) {
	clock := b.follower.Clock
	b.now += passed
	b.owed += b.speed * clock.PacketRate() * passed.Seconds()

	blocks := int64(b.owed) / b.block
	b.owed -= float64(blocks * b.block)
	b.wanted += blocks * b.block

	taken := min(b.wanted, b.look.Waiting)
	b.wanted -= taken
	b.look.Read += taken
	b.look.Waiting -= taken

	if b.wanted > 0 {
		b.waits++
	}

	built := b.follower.Due(b.now, b.look, 700)
	b.look.Waiting += built

	b.mostBuilt = max(b.mostBuilt, built)
	b.mostWaiting = max(b.mostWaiting, clock.Duration(b.look.Waiting))
}

func (b *bench) wantSpeed(t *testing.T, want, tolerance float64) {
	t.Helper()

	got := b.follower.Speed()
	if math.Abs(got.Value/want-1) > tolerance || got.Low > want || got.High < want {
		t.Errorf("the speed is %+v, want %v within %v of it", got, want, tolerance)
	}
}

func TestAReaderFromHalfToTwiceTheRateNeverWaits(t *testing.T) {
	for _, speed := range []float64{0.5, 0.9, 1, 1.00005, 4.0 / 3, 2} {
		for _, block := range []int64{188, 1316, 32 << 10, 256 << 10, 1 << 20, 2 << 20} {
			t.Run(fmt.Sprint(speed, " ", block), func(t *testing.T) {
				b := newBench(t, speed, block)
				b.run(15 * time.Second)
				b.run(45 * time.Second)

				if b.waits > 0 || b.follower.Stopped() || b.follower.Stats.Stalls > 0 {
					t.Errorf("%d waits, stopped %v, %+v", b.waits, b.follower.Stopped(), b.follower.Stats)
				}

				limit := scale(Reserve, 1.01*max(speed, 1)) + b.follower.Clock.Duration(b.block)
				if b.mostWaiting > limit {
					t.Errorf("%v of the stream have waited, want at most %v", b.mostWaiting, limit)
				}

				b.wantSpeed(t, speed, 0.0005)
			})
		}
	}
}

func TestOtherOutputsGetAnEvenFlowBesideAReaderOfLargeBlocks(t *testing.T) {
	b := newBench(t, 1, 1<<20)
	b.run(15 * time.Second)
	b.run(15 * time.Second)

	limit := b.follower.Clock.Packets(scale(bucketTime, cruiseMargin)) + PacketsPerDatagram + 1
	if b.mostBuilt > limit {
		t.Errorf("%d packets were built at once, want at most %d", b.mostBuilt, limit)
	}
}

func TestTheTimeOfReadingDoesNotSwingWithLargeBlocks(t *testing.T) {
	b := newBench(t, 2, 1<<20)
	b.run(15 * time.Second)

	// A reader at twice the rate comes to each packet at half its time.
	offset := func() time.Duration {
		return b.follower.ReadsNextAt() - b.follower.Clock.Duration(b.follower.last.Read+b.follower.last.Waiting)/2
	}

	for first := offset(); b.now < 20*time.Second; b.step(lookInterval) {
		if swing := offset() - first; swing.Abs() > 10*time.Millisecond {
			t.Fatalf("at %v it is %v off the line", b.now, swing)
		}
	}
}

func TestAReaderThatFillsItsBufferFirstGetsNoLastingDelay(t *testing.T) {
	b := newBench(t, 1, 1316)
	b.wanted = 8 << 20 / ts.PacketSize
	b.run(4 * time.Second)

	for range 10 {
		b.run(time.Second)

		if b.waits > 0 || b.mostWaiting > 250*time.Millisecond {
			t.Fatalf("at %v: %d waits, and %v of the stream have waited", b.now, b.waits, b.mostWaiting)
		}
	}

	b.wantSpeed(t, 1, 0.001)
}

func TestAReaderThatNothingPacesIsHeldToTheTopSpeed(t *testing.T) {
	b := newBench(t, 1000, 64<<10)
	b.run(10 * time.Second)

	if read, most := b.follower.Clock.Duration(b.look.Read), scale(b.now, TopSpeed)+rushTime; read > most {
		t.Errorf("it has read %v, want at most %v", read, most)
	}

	b.wantSpeed(t, TopSpeed, 0.005)
}

func TestAChangeOfSpeedShowsWithinSecondsAndCostsNoWait(t *testing.T) {
	b := newBench(t, 0.5, 32<<10)
	b.run(time.Minute)

	for _, speed := range []float64{2, 1, 1.02} {
		b.speed = speed
		b.run(6 * time.Second)
		b.wantSpeed(t, speed, 0.002)

		if b.waits > 0 {
			t.Errorf("%d waits at the speed %v", b.waits, speed)
		}
	}
}

func TestAPauseAndJitterNeverMakeTheRightRateLookWrong(t *testing.T) {
	for seed := range uint64(10) {
		random := rand.New(rand.NewPCG(seed, 0))
		b := newBench(t, 1, 1<<random.IntN(18))
		pauseAt := time.Duration(random.Int64N(int64(30 * time.Second)))

		for b.now < time.Minute {
			// The reader pauses once for 1.4 s, and the host is up to 20 ms late.
			b.speed = 1
			if b.now > pauseAt && b.now < pauseAt+1400*time.Millisecond {
				b.speed = 0
			}

			b.step(lookInterval + time.Duration(random.Float64()*random.Float64()*float64(20*time.Millisecond)))

			got := b.follower.Speed()
			if got.IsKnown() && (got.Low > 1.005 || got.High < 0.99) || b.follower.Stopped() {
				t.Fatalf("seed %d at %v: the speed is %+v, stopped %v", seed, b.now, got, b.follower.Stopped())
			}
		}
	}
}

func TestAReaderStopsAndGoesOn(t *testing.T) {
	b := newBench(t, 1, 1316)
	b.run(5 * time.Second)

	b.speed = 0
	b.run(StopAfter - 100*time.Millisecond)

	if b.follower.Stopped() {
		t.Error("it counts as stopped too soon")
	}

	b.run(200 * time.Millisecond)

	if !b.follower.Stopped() || b.follower.Speed().IsKnown() || b.mostWaiting > 2*Reserve {
		t.Errorf("stopped %v at the speed %v, with %v waiting", b.follower.Stopped(), b.follower.Speed(), b.mostWaiting)
	}

	b.run(time.Minute)
	b.speed = 1
	b.run(3 * time.Second)
	b.wantSpeed(t, 1, 0.005)

	if b.follower.Stopped() || b.waits > 0 || b.follower.Stats.Stalls > 0 {
		t.Errorf("stopped %v, %d waits, %+v", b.follower.Stopped(), b.waits, b.follower.Stats)
	}
}

func TestAStallIsAHoldUpThatEmptiesThePipe(t *testing.T) {
	b := newBench(t, 1, 1316)
	b.run(5 * time.Second)
	b.step(60 * time.Millisecond)
	b.run(time.Second)
	b.step(3 * time.Second)

	want := Stats{Stalls: 1, LatestStall: 3 * time.Second, LongestStall: 3 * time.Second}
	if b.follower.Stats != want || b.follower.Stopped() {
		t.Errorf("got %+v and stopped %v, want %+v", b.follower.Stats, b.follower.Stopped(), want)
	}
}
