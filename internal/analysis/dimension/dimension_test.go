package dimension

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/mpefec"
	"github.com/dvbh-playout/dvbh/ts"
)

func near(t *testing.T, what string, got, want, within float64) {
	t.Helper()
	if math.Abs(got-want) > within {
		t.Errorf("%s: %g, want %g ± %g", what, got, want, within)
	}
}

func TestOverheadOfFormula7(t *testing.T) {
	near(t, "without MPE-FEC", Overhead(512, mpefec.CodeRate{}, 0), 1.143, 0.0005)
	near(t, "with it", Overhead(512, mpefec.CodeRate{Data: 3, Total: 4}, 1024), 1.519, 0.0005)
}

// The tables print 22268 and 2832 packets, which their formula does not give.
func TestTables3And4(t *testing.T) {
	for _, column := range []struct {
		size, packets    int64
		time             time.Duration
		kbps, at512kbits float64
	}{
		{8192, 22265, 256 * time.Second, 407, 203.7},
		{1024, 2830, 32 * time.Second, 415, 25.9},
		{128, 371, 4 * time.Second, 434, 3.4},
		{16, 54, time.Second / 2, 506, 0.5},
	} {
		s := File{column.size << 10, 512, 0.99}.Raptor(0.25, 1)
		near(t, "packets", float64(s.Source+s.Repair), float64(column.packets), 0)
		near(t, "bandwidth", float64(s.Rate(column.time))/1000, column.kbps, 1)
		near(t, "time", s.Time(512*ts.Kbps).Seconds(), column.at512kbits, 0.05)
	}
}

// The tables print 3008, 880, 352 and 192 repair packets, a few more than formula 18
// needs, and 404 s in the last column, where even their own packets take 378 s.
func TestTables5And6(t *testing.T) {
	for _, column := range []struct{ loss, repeats, repair, sourceKbps, seconds float64 }{
		{0, 1, 2982, 321, 102}, {0.001, 2, 871, 642, 158}, {0.01, 3, 323, 962, 228}, {0.05, 5, 138, 1600, 376},
	} {
		f := File{4096 << 10, 512, 0.99}
		plain := f.Repetition(column.loss)
		s := f.Raptor(0.25, plain.Repeats)
		near(t, "repeats", float64(plain.Repeats), column.repeats, 0)
		near(t, "repair packets", float64(s.Repair), column.repair, 0)
		near(t, "source bandwidth", float64(plain.Rate(120*time.Second))/1000, column.sourceKbps, column.sourceKbps*0.005)
		near(t, "duration", s.Time(512*ts.Kbps).Seconds(), column.seconds, 0.5)
	}
}

func TestFormula18AgreesWithDice(t *testing.T) {
	const terminals, loss = 20_000, 0.25
	s, random, served := File{200 * 512, 512, 0.9}.Raptor(loss, 2), rand.New(rand.NewPCG(1, 2)), [2]float64{}
	for range terminals {
		received := 0
		for i := range 200 + s.Repair {
			if random.Float64() >= loss || i < 200 && random.Float64() >= loss {
				received++
			}
			if n := i - 200 - s.Repair + 2; n >= 0 && received >= 202 {
				served[n] += 1.0 / terminals
			}
		}
	}
	if served[0] >= 0.9 || served[1] < 0.9 {
		t.Errorf("%d repair packets serve %.3f of the terminals, and one fewer %.3f", s.Repair, served[1], served[0])
	}
}

func TestLossAfterMPEFECAgreesWithDice(t *testing.T) {
	const frames, loss = 20_000, 0.24
	random, lost := rand.New(rand.NewPCG(1, 2)), 0
	for range frames {
		erased := 0
		for range 255 {
			if random.Float64() < loss {
				erased++
			}
		}
		if erased > 64 {
			lost += erased
		}
	}
	near(t, "loss", LossAfter(loss, mpefec.CodeRate{Data: 191, Total: 255}), float64(lost)/frames/255, 0.003)
}

func TestExtremes(t *testing.T) {
	if s := (File{1, 512, 0.99}).Raptor(0, 1); s.Source != 1 || s.Repair != 1 {
		t.Errorf("one byte without loss: %+v", s)
	}
	s := File{MaxPackets * 512, 512, 0.999999}.Raptor(MaxLoss, 1)
	near(t, "packets for each of the largest file", float64(s.Source+s.Repair)/MaxPackets, 1.01/(1-MaxLoss), 0.05)
}
