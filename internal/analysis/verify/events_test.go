package verify

import (
	"slices"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/receive/recording"
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
)

// packetLog is an observer that notes the numbers of its packets.
type packetLog struct {
	numbers []int
}

func (l *packetLog) observePacket(p *recording.Packet) {
	l.numbers = append(l.numbers, int(p.Number))
}

func TestAnObserverGetsThePacketsOfItsPIDUntilItStops(t *testing.T) {
	stream := goodStream(t, goodPlan, 2*time.Second)
	term := fixture.Tune(t, stream.Bytes(), terminal.Options{})
	all := stream.On(plainPID)

	var steady, leaving packetLog

	on := New(term, Options{}).events
	on.observe(plainPID, &leaving)
	on.observe(plainPID, &steady)

	// A timer rings before the observers get its packet.
	leave := on.timers.add(func() { on.stopObserving(plainPID, &leaving) })
	leave.set(int64(all[5]))

	for term.Step() {
	}

	if !slices.Equal(steady.numbers, all) {
		t.Errorf("the observer that stays gets the packets %v, want %v", steady.numbers, all)
	}

	if !slices.Equal(leaving.numbers, all[:5]) {
		t.Errorf("the observer that stops gets the packets %v, want %v", leaving.numbers, all[:5])
	}
}

// Nearly all packets of a multiplex are MPE, so the speed of the verifier rests on this.
func TestNoCheckObservesThePacketsOfMPE(t *testing.T) {
	term := fixture.Tune(t, goodStream(t, goodPlan, 2*time.Second).Bytes(), terminal.Options{})
	v := New(term, Options{})

	for term.Step() {
	}

	if len(term.Streams) != 4 {
		t.Fatalf("%d streams, want 4", len(term.Streams))
	}

	for _, s := range term.Streams {
		if observers := v.events.observers[s.PID]; len(observers) > 0 {
			t.Errorf("PID %v has the observers %T", s.PID, observers[0])
		}
	}
}

func TestTimersRingOnceForEachSetting(t *testing.T) {
	var (
		all      timers
		now      int64
		rings    []int64
		periodic *timer
	)

	ring := func() { rings = append(rings, now) }

	periodic = all.add(func() {
		ring()
		periodic.set(now + 40)
	})
	periodic.set(10)

	postponed := all.add(ring)
	postponed.set(20)
	postponed.set(65) // no packet has this number, so it rings at the next

	stopped := all.add(ring)
	stopped.set(30)
	stopped.stop()

	for now = 0; now <= 100; now += 10 {
		if now >= all.earliest {
			all.ringDue(now)
		}
	}

	if want := []int64{10, 50, 70, 90}; !slices.Equal(rings, want) {
		t.Errorf("the timers ring at %v, want %v", rings, want)
	}

	if postponed.isSet() {
		t.Error("a timer is still set after it has rung")
	}
}
