package asi

import (
	"bytes"
	"encoding/binary"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/port/pace"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

func TestEveryModeGetsItsRate(t *testing.T) {
	for i := range 4 * 3 * 5 * 4 * 2 {
		m := psisi.Modulation{Bandwidth: psisi.Bandwidth(i % 4), Constellation: psisi.Constellation(i / 4 % 3), CodeRateHP: psisi.CodeRate(i / 12 % 5), GuardInterval: psisi.GuardInterval(i / 60 % 4)}
		clock, _ := m.Clock()
		card := newStandIn()
		if _, err := Open(card, &plan.ASIOutput{PacketSize: 188 + i/240*16}, clock); err != nil {
			t.Fatal(m, err)
		}
		if ppm := 1e6 * (card.packetRate()/clock.PacketRate() - 1); math.Abs(ppm) > 0.5 || card.parameters["null_packets"] != 0 {
			t.Errorf("%v: the rate is off by %.2f ppm with %v", m, ppm, card.stuffing)
		}
	}
}

func TestWhatACardCannotDoIsRefused(t *testing.T) {
	clock, _ := ts.NewClock(5e6, 1)
	card := newStandIn()
	if _, err := Open(card, &plan.ASIOutput{PacketSize: 188, ExternalClock: true}, clock); err == nil || !strings.Contains(err.Error(), "clock_source must be 1") {
		t.Error(err)
	}
	card.capabilities = 0
	if _, err := Open(card, &plan.ASIOutput{PacketSize: 188}, clock); err != nil {
		t.Error("without fine tuning:", err)
	}
	if _, err := Open(card, &plan.ASIOutput{PacketSize: 204}, clock); err == nil || !strings.Contains(err.Error(), "busy") {
		t.Error(err)
	}
	if _, err := Find("/dev/null"); err == nil {
		t.Error("/dev/null is taken for a card")
	}
}

// An hour at 120 ppm is 430 ms, twice what the card's queue could take up.
func TestTheCardIsTheClock(t *testing.T) {
	const step = 10 * time.Millisecond
	clock, _ := ts.NewClock(600_000, 1)
	for size, ppm := range map[int]float64{188: 120, 204: -120} {
		standIn, next := newStandIn(), uint32(0)
		standIn.ppm, standIn.line = ppm, func(b []byte) {
			if p := ts.Packet(b); p.PID() == ts.NullPID && next == 0 {
				return
			}
			if binary.BigEndian.Uint32(b[4:]) != next || b[0] != ts.SyncByte || len(b) != size || len(bytes.Trim(b[188:], "\x00")) > 0 {
				t.Fatalf("packet %d is % X", next, b[:8])
			}
			next++
		}
		card, err := Open(standIn, &plan.ASIOutput{PacketSize: size}, clock)
		if err != nil {
			t.Fatal(err)
		}
		pacer, made := pace.Pacer{Clock: clock}, int64(0)
		var waiting []ts.Packet
		for now := step; now < time.Hour; now += step {
			for due := pacer.Due(now, made); made < due; made++ {
				p := ts.Packet{ts.SyncByte}
				binary.BigEndian.PutUint32(p[4:], uint32(made))
				waiting = append(waiting, p)
			}
			n, err := card.Write(waiting)
			waiting = waiting[n:]
			surplus, ranEmpty, _ := card.Status()
			if err != nil || ranEmpty || len(waiting) > 0 {
				t.Fatalf("%g ppm, at %v: %v, %d packets wait, the surplus is %d", ppm, now, err, len(waiting), surplus)
			}
			pacer.Steer(clock.Duration(int64(surplus)), step)
			standIn.pass(step)
		}
		if want := clock.PacketRate() * 3600 * (1 + ppm/1e6); math.Abs(float64(made)-want) > 20 || made-int64(next) > 400 {
			t.Errorf("%d packets made and %d sent, want %.0f", made, next, want)
		}
	}
}
