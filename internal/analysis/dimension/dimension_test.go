package dimension

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/mpefec"
	"github.com/dvbh-playout/dvbh/ts"
)

// payload is the payload of a packet in the standard's tables.
const payload = 512

func expectNear(t *testing.T, what string, got, want, within float64) {
	t.Helper()

	if math.Abs(got-want) > within {
		t.Errorf("%s: %g, want %g ± %g", what, got, want, within)
	}
}

func TestOverheadOfFormula7(t *testing.T) {
	expectNear(t, "without MPE-FEC", Overhead(payload, mpefec.CodeRate{}, 0), 1.143, 0.0005)
	expectNear(t, "with MPE-FEC", Overhead(payload, mpefec.CodeRate{Data: 3, Total: 4}, 1024), 1.519, 0.0005)
}

// The tables print 22268 and 2832 packets, which their formula does not give.
func TestTables3And4(t *testing.T) {
	for _, column := range []struct {
		kibibytes int64
		packets   int64
		// Delivery within time takes kbps.
		time time.Duration
		kbps float64
		// Delivery at 512 kbit/s takes seconds.
		seconds float64
	}{
		{kibibytes: 8192, packets: 22265, time: 256 * time.Second, kbps: 407, seconds: 203.7},
		{kibibytes: 1024, packets: 2830, time: 32 * time.Second, kbps: 415, seconds: 25.9},
		{kibibytes: 128, packets: 371, time: 4 * time.Second, kbps: 434, seconds: 3.4},
		{kibibytes: 16, packets: 54, time: time.Second / 2, kbps: 506, seconds: 0.5},
	} {
		file := File{Size: column.kibibytes << 10, Payload: payload, Probability: 0.99}
		s := file.Raptor(0.25, 1)

		expectNear(t, "packets", float64(s.Source+s.Repair), float64(column.packets), 0)
		expectNear(t, "bandwidth", float64(s.Rate(column.time))/1000, column.kbps, 1)
		expectNear(t, "time", s.Time(512*ts.Kbps).Seconds(), column.seconds, 0.05)
	}
}

// The tables print 3008, 880, 352 and 192 repair packets, a few more than formula 18 needs. They
// print 404 s in the last column, where even their own packets take 378 s.
func TestTables5And6(t *testing.T) {
	file := File{Size: 4096 << 10, Payload: payload, Probability: 0.99}

	for _, column := range []struct {
		loss       float64
		repeats    float64
		repair     float64
		sourceKbps float64
		seconds    float64
	}{
		{loss: 0, repeats: 1, repair: 2982, sourceKbps: 321, seconds: 102},
		{loss: 0.001, repeats: 2, repair: 871, sourceKbps: 642, seconds: 158},
		{loss: 0.01, repeats: 3, repair: 323, sourceKbps: 962, seconds: 228},
		{loss: 0.05, repeats: 5, repair: 138, sourceKbps: 1600, seconds: 376},
	} {
		plain := file.Repetition(column.loss)
		coded := file.Raptor(0.25, plain.Repeats)
		sourceKbps := float64(plain.Rate(120*time.Second)) / 1000

		expectNear(t, "repeats", float64(plain.Repeats), column.repeats, 0)
		expectNear(t, "repair packets", float64(coded.Repair), column.repair, 0)
		expectNear(t, "source bandwidth", sourceKbps, column.sourceKbps, column.sourceKbps*0.005)
		expectNear(t, "duration", coded.Time(512*ts.Kbps).Seconds(), column.seconds, 0.5)
	}
}

func TestFormula18AgreesWithDice(t *testing.T) {
	const (
		terminals     = 20_000
		loss          = 0.25
		probability   = 0.9
		sourcePackets = 200
		needed        = 202
	)

	file := File{Size: sourcePackets * payload, Payload: payload, Probability: probability}
	repairPackets := file.Raptor(loss, 2).Repair

	random := rand.New(rand.NewPCG(1, 2))
	arrives := func() bool { return random.Float64() >= loss }

	var served, servedByOneFewer float64

	for range terminals {
		received := 0

		for range sourcePackets {
			// A packet that is lost the first time gets a second chance.
			if first := arrives(); first || arrives() {
				received++
			}
		}

		for range repairPackets - 1 {
			if arrives() {
				received++
			}
		}

		if received >= needed {
			servedByOneFewer += 1.0 / terminals
		}

		if arrives() {
			received++
		}

		if received >= needed {
			served += 1.0 / terminals
		}
	}

	if served < probability {
		t.Errorf("%d repair packets serve %.3f of the terminals, want %g", repairPackets, served, probability)
	}

	if servedByOneFewer >= probability {
		t.Errorf("%d repair packets would do: they serve %.3f of the terminals", repairPackets-1, servedByOneFewer)
	}
}

func TestLossAfterMPEFECAgreesWithDice(t *testing.T) {
	const (
		rows          = 20_000
		columns       = 255
		parityColumns = 64
		loss          = 0.24
	)

	random := rand.New(rand.NewPCG(1, 2))
	lost := 0

	for range rows {
		erased := 0

		for range columns {
			if random.Float64() < loss {
				erased++
			}
		}

		if erased > parityColumns {
			lost += erased
		}
	}

	estimate := LossAfter(loss, mpefec.CodeRate{Data: columns - parityColumns, Total: columns})
	expectNear(t, "loss", estimate, float64(lost)/rows/columns, 0.003)
}

func TestExtremes(t *testing.T) {
	smallest := File{Size: 1, Payload: payload, Probability: 0.99}
	if s := smallest.Raptor(0, 1); s.Source != 1 || s.Repair != 1 {
		t.Errorf("one byte without loss takes %+v, want one source packet and one repair packet", s)
	}

	largest := File{Size: MaxPackets * payload, Payload: payload, Probability: 0.999999}
	s := largest.Raptor(MaxLoss, 1)
	sentPerSourcePacket := float64(s.Source+s.Repair) / MaxPackets

	expectNear(t, "packets for each of the largest file", sentPerSourcePacket, 1.01/(1-MaxLoss), 0.05)
}
