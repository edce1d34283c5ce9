package feed

import (
	"bytes"
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/dvbh-playout/dvbh/plan"
)

func TestAFileWaitsForRoomAndLosesNothing(t *testing.T) {
	const count = 10_000

	q := newQueue(true)
	broken := errors.New("cut off")

	go func() {
		for i := range count {
			// The context outlasts the test's loop, so the push cannot fail.
			_ = q.push(t.Context(), Packet{payload: bytes.Repeat([]byte{byte(i)}, 1000)})
		}

		q.close(broken)
	}()

	for i := range count {
		packet, _ := q.peek(nil)
		if packet.payload[999] != byte(i) || q.taking.size() > fileBacklog+2000 {
			t.Fatalf("packet %d has %d, in a batch of %d bytes", i, packet.payload[999], q.taking.size())
		}

		q.pop()
	}

	if packet, ended := q.peek(nil); packet != nil || !ended || q.snapshot(time.Now()) != (Health{Err: broken}) {
		t.Errorf("at the end: %v, %v, %+v", packet, ended, q.snapshot(time.Now()))
	}
}

func TestALiveSourceNeverWaitsAndCountsWhatDoesNotFit(t *testing.T) {
	const size = 1024

	q := newQueue(false)
	q.setDown(errors.New("refused"))

	for range liveBacklog/size + 5 {
		if err := q.push(t.Context(), Packet{payload: make([]byte, size-packetCost)}); err != nil {
			t.Fatal(err)
		}
	}

	if got := q.snapshot(time.Now()); got != (Health{Lost: 5, Reopened: 1}) {
		t.Errorf("got %+v", got)
	}
}

func TestASilentLiveSourceIsDownUntilItDelivers(t *testing.T) {
	began := time.Now()

	q := newQueue(false)
	q.expect(began)

	for passed := time.Duration(0); passed < longestSilence; passed += longestLook {
		q.snapshot(began.Add(passed))
	}

	if q.snapshot(began.Add(longestSilence-1)).Down != nil || q.snapshot(began.Add(longestSilence)).Down == nil {
		t.Error("it does not go down at the end of the longest silence")
	}

	q.offer(Packet{})

	if got := q.snapshot(began); got != (Health{Reopened: 1}) {
		t.Errorf("got %+v", got)
	}
}

func TestASourceIsNotBlamedForAProcessThatWasHeldUp(t *testing.T) {
	began := time.Now().Add(-time.Minute)

	t.Run("the driver looks first", func(t *testing.T) {
		q := newQueue(false)
		q.expect(began)

		if got := q.snapshot(time.Now()); got != (Health{}) {
			t.Errorf("got %+v", got)
		}
	})

	t.Run("the source delivers first", func(t *testing.T) {
		q := newQueue(false)
		q.expect(began)
		q.offer(Packet{})

		if got := q.snapshot(time.Now()); got != (Health{}) {
			t.Errorf("got %+v", got)
		}
	})
}

func TestARecurringWarningIsLoggedOnce(t *testing.T) {
	var log bytes.Buffer
	s := newSink(context.Background(), &Feed{opened: new(plan.Feed), options: Options{Log: zerolog.New(&log)}})

	for i := range 100 {
		s.Warn("again")
		s.Warn(strings.Repeat("x", i+1))
	}

	if strings.Count(log.String(), "again") != 1 || strings.Count(log.String(), "\n") != maxWarnings {
		t.Errorf("got\n%s", &log)
	}
}

func TestALeftoverDoesNotBringASourceBack(t *testing.T) {
	q := newQueue(false)
	q.setDown(errSilent)
	q.offer(Packet{leftover: true})

	if health := q.snapshot(time.Now()); health.Down == nil || health.Reopened > 0 {
		t.Errorf("got %+v, want a source that is still down", health)
	}
}
