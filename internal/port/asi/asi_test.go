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

func everyModulation() (list []psisi.Modulation) {
	for bandwidth := range psisi.Bandwidth(4) {
		for constellation := range psisi.Constellation(3) {
			for codeRate := range psisi.CodeRate(5) {
				for guardInterval := range psisi.GuardInterval(4) {
					list = append(list, psisi.Modulation{
						Bandwidth:     bandwidth,
						Constellation: constellation,
						CodeRateHP:    codeRate,
						GuardInterval: guardInterval,
					})
				}
			}
		}
	}

	return list
}

func TestEveryModeGetsItsRate(t *testing.T) {
	for _, packetSize := range []int{188, 204} {
		for _, modulation := range everyModulation() {
			clock, _ := modulation.Clock()
			driver := newStandIn()

			if _, err := Open(driver, &plan.ASIOutput{PacketSize: packetSize}, clock); err != nil {
				t.Fatal(modulation, err)
			}

			if ppm := 1e6 * (driver.packetRate()/clock.PacketRate() - 1); math.Abs(ppm) > 0.5 {
				t.Errorf("%v: the rate is off by %.2f ppm with %v", modulation, ppm, driver.stuffing)
			}

			if driver.parameters["null_packets"] != 0 {
				t.Errorf("%v: the card still adds null packets of its own", modulation)
			}
		}
	}
}

func TestWhatACardCannotDoIsRefused(t *testing.T) {
	clock, _ := ts.NewClock(5e6, 1)
	driver := newStandIn()

	_, err := Open(driver, &plan.ASIOutput{PacketSize: 188, ExternalClock: true}, clock)
	if err == nil || !strings.Contains(err.Error(), "clock_source must be 1") {
		t.Errorf("with an external clock: got %v, want a refusal of clock_source", err)
	}

	driver.capabilities = 0
	if _, err := Open(driver, &plan.ASIOutput{PacketSize: 188}, clock); err != nil {
		t.Error("without fine tuning:", err)
	}

	_, err = Open(driver, &plan.ASIOutput{PacketSize: 204}, clock)
	if err == nil || !strings.Contains(err.Error(), "busy") {
		t.Errorf("while it is open: got %v, want that it is busy", err)
	}

	if _, err := Find("/dev/null"); err == nil {
		t.Error("/dev/null is taken for a card")
	}
}

// An hour at 120 ppm is 430 ms, twice what the card's queue could take up.
func TestTheCardIsTheClock(t *testing.T) {
	t.Run("a fast card", func(t *testing.T) { followForAnHour(t, 188, 120) })
	t.Run("a slow card", func(t *testing.T) { followForAnHour(t, 204, -120) })
}

// followForAnHour sends numbered packets through a card whose oscillator is off by ppm.
func followForAnHour(t *testing.T, packetSize int, ppm float64) {
	const step = 10 * time.Millisecond

	line := &numberedLine{t: t, packetSize: packetSize}
	driver := newStandIn()
	driver.ppm = ppm
	driver.line = line.receive

	clock, _ := ts.NewClock(600_000, 1)
	card, err := Open(driver, &plan.ASIOutput{PacketSize: packetSize}, clock)
	if err != nil {
		t.Fatal(err)
	}

	pacer := pace.Pacer{Clock: clock}
	var made int64

	for now := step; now < time.Hour; now += step {
		packets := numberedPackets(made, pacer.Due(now, made))
		made += int64(len(packets))

		if n, err := card.Write(packets); err != nil || n < len(packets) {
			t.Fatalf("at %v the card takes %d of %d packets: %v", now, n, len(packets), err)
		}

		surplus, ranEmpty, _ := card.Status()
		if ranEmpty {
			t.Fatalf("at %v the card has run empty, with a surplus of %d", now, surplus)
		}

		pacer.Steer(clock.Duration(int64(surplus)), step)
		driver.pass(step)
	}

	if want := clock.PacketRate() * 3600 * (1 + ppm/1e6); math.Abs(float64(made)-want) > 20 {
		t.Errorf("%d packets were made, want %.0f", made, want)
	}

	if unsent := made - int64(line.next); unsent > 400 {
		t.Errorf("%d packets have not left the card, want at most 400", unsent)
	}
}

func numberedPackets(from, to int64) (packets []ts.Packet) {
	for number := from; number < to; number++ {
		packet := ts.Packet{ts.SyncByte}
		binary.BigEndian.PutUint32(packet[4:], uint32(number))
		packets = append(packets, packet)
	}

	return packets
}

// numberedLine checks that numbered packets leave a card in order, after any null packets.
type numberedLine struct {
	t          *testing.T
	packetSize int
	next       uint32
}

func (l *numberedLine) receive(b []byte) {
	if packet := ts.Packet(b); packet.PID() == ts.NullPID && l.next == 0 {
		return
	}

	if b[0] != ts.SyncByte || binary.BigEndian.Uint32(b[4:]) != l.next {
		l.t.Fatalf("packet %d begins with % X", l.next, b[:8])
	}

	if len(b) != l.packetSize || len(bytes.Trim(b[188:], "\x00")) > 0 {
		l.t.Fatalf("packet %d is padded with % X, want zeros up to %d bytes", l.next, b[188:], l.packetSize)
	}

	l.next++
}
