package output

import (
	"bytes"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/dvbh-playout/dvbh/ts"
)

// These tests run on the simulated clock of package synctest, so their seconds take no time.

// play writes 100 packets every 100 ms, as the live multiplex of testClock would. The first has the number
// from. It returns once the queues have done all that they can.
func play(t *testing.T, set *Set, from, count int) {
	t.Helper()

	for packets := range slices.Chunk(numbered(from, count), 100) {
		must(t, set.Write(packets))
		time.Sleep(100 * time.Millisecond)
		synctest.Wait()
	}
}

// stalledWriter takes nothing until resume is closed.
type stalledWriter struct {
	resume  chan struct{}
	written bytes.Buffer
}

func (w *stalledWriter) Write(b []byte) (int, error) {
	<-w.resume

	return w.written.Write(b)
}

func TestAStalledReaderHoldsUpNoOtherOutput(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		reader := &stalledWriter{resume: make(chan struct{})}
		other := fileOutput(filepath.Join(t.TempDir(), "other.ts"))
		set := begin(t, Options{Live: true, Writer: reader}, fileOutput("-"), other)

		// The queue holds 2.1 s of the 3 s.
		play(t, set, 0, 3000)
		wantStats(t, set.Stats()[0], Stats{Dropped: 900, Failures: 1, Down: errStalled})
		wantStats(t, set.Stats()[1], Stats{Sent: 3000})

		close(reader.resume)
		time.Sleep(100 * time.Millisecond)
		play(t, set, 3000, 1500)
		must(t, set.Close(nil))

		wantStats(t, set.Stats()[0], Stats{Sent: 3600, Dropped: 900, Failures: 1})
		wantBytes(t, "the reader", reader.written.Bytes(), ts.Bytes(append(numbered(0, 2100), numbered(3000, 1500)...)))
		wantContent(t, other.Path, ts.Bytes(numbered(0, 4500)))
	})
}

func TestCloseGivesUpOnAStalledReader(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		reader := &stalledWriter{resume: make(chan struct{})}
		set := begin(t, Options{Live: true, Writer: reader}, fileOutput("-"))
		play(t, set, 0, 500)

		start := time.Now()
		must(t, set.Close(nil))

		if waited := time.Since(start); waited != 2100*time.Millisecond {
			t.Errorf("Close waited for %v, want 2.1s", waited)
		}

		// The first 25 packets are in the write that has stalled, and count when it returns.
		close(reader.resume)
		synctest.Wait()
		wantStats(t, set.Stats()[0], Stats{Sent: 25, Dropped: 475, Failures: 1, Down: errStalled})
	})
}

// mendableSink writes as another program's writer does, but stands for an output that may work again, such as a full
// disk.
type mendableSink struct {
	writer
}

func TestAFailingOutputIsTriedOnceASecond(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var tries atomic.Int32
		failsThrice := writerFunc(func(b []byte) (int, error) {
			if tries.Add(1) <= 3 {
				return 0, errNoRoom
			}

			return len(b), nil
		})

		set, err := Open(planOf(fileOutput("-")), Options{Live: true, Writer: failsThrice}, nil)
		must(t, err)

		set.outputs[0].queue.sink = mendableSink{writer: writer{destination: failsThrice}}
		must(t, set.Begin())

		play(t, set, 0, 3000)

		wantStats(t, set.Stats()[0], Stats{Dropped: 3000, Failures: 1, Down: errNoRoom})
		if got := tries.Load(); got != 3 {
			t.Errorf("it was tried %d times in 3 s, want 3", got)
		}

		play(t, set, 3000, 1000)
		must(t, set.Close(nil))

		stats := set.Stats()[0]
		if stats.Down != nil || stats.Failures != 1 {
			t.Errorf("got %+v, want an output that is up after one failure", stats)
		}

		if stats.Sent < 600 || stats.Sent+stats.Dropped != 4000 {
			t.Errorf("got %+v, want most of the last second sent and all 4000 packets counted", stats)
		}
	})
}

// laggingReader reads the stream of testClock at exactly its rate, apart from its pauses. It never catches up.
type laggingReader struct {
	// pauses has the length of the pause before the packet of each number.
	pauses map[int]time.Duration

	read bytes.Buffer
}

func (r *laggingReader) Write(b []byte) (int, error) {
	for packet := range slices.Chunk(b, ts.PacketSize) {
		time.Sleep(r.pauses[r.read.Len()/ts.PacketSize] + testClock.Duration(1))
		r.read.Write(packet)
	}

	return len(b), nil
}

func TestAReaderThatIsUpToTwoSecondsBehindLosesNothing(t *testing.T) {
	const count = 8000

	for seed := range uint64(30) {
		synctest.Test(t, func(t *testing.T) {
			random := rand.New(rand.NewPCG(seed, 0))
			lag := []time.Duration{1400 * time.Millisecond, 2 * time.Second}[seed%2]
			largestWrite := []int{1, 7, 100, 700, 3000}[seed%5]

			reader := &laggingReader{pauses: map[int]time.Duration{}}

			pauses := 1 + random.IntN(3)
			for range pauses {
				reader.pauses[random.IntN(count)] += lag / time.Duration(pauses)
			}

			set := begin(t, Options{Live: true, Writer: reader}, fileOutput("-"))

			for sent := 0; sent < count; {
				size := min(1+random.IntN(largestWrite), count-sent)
				must(t, set.Write(numbered(sent, size)))

				sent += size
				time.Sleep(testClock.Duration(int64(size)))
			}

			must(t, set.Close(nil))

			if stats := set.Stats()[0]; stats != (Stats{Sent: count}) {
				t.Fatalf("seed %d, %v behind, writes of up to %d: got %+v", seed, lag, largestWrite, stats)
			}

			wantBytes(t, "the reader", reader.read.Bytes(), ts.Bytes(numbered(0, count)))
		})
	}
}
