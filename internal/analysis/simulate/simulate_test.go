package simulate

import (
	"bytes"
	"fmt"
	"math"
	"path/filepath"
	"reflect"
	"runtime"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/internal/receive/loss"
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
	"github.com/dvbh-playout/dvbh/plan"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// multiplex has 4.976 Mbit/s.
const multiplex = "multiplex: {frequency: 602 MHz, constellation: QPSK, code_rate: 1/2, guard_interval: 1/4}\n"

// planOf returns a plan with a service for each stream's settings.
func planOf(t *testing.T, streams ...string) *plan.Plan {
	t.Helper()

	text := multiplex + "services:\n"
	for _, settings := range streams {
		text += "- streams: [{" + settings + "}]\n"
	}

	return fixture.Plan(t, text)
}

// indexOf returns the broadcast of a stream that a plan has sent.
func indexOf(t *testing.T, p *plan.Plan, sent fixture.Stream) *Broadcast {
	t.Helper()

	b := newBroadcast(p)
	if err := b.read(bytes.NewReader(sent.Bytes())); err != nil {
		t.Fatal(err)
	}

	return b
}

func mustPlay(t *testing.T, b *Broadcast, o Options) []Result {
	t.Helper()

	results, err := b.Play(o)
	if err != nil {
		t.Fatal(err)
	}

	return results
}

func shareLost(r Result) float64 { return float64(r.Lost) / float64(r.Datagrams) }

func checkNear(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()

	if !(math.Abs(got-want) <= tolerance) { // This form also fails for NaN.
		t.Errorf("%s is %.4f, want %.4f ± %g", what, got, want, tolerance)
	}
}

// reallyReceived returns how many datagrams the real terminal gets out of a stream.
func reallyReceived(t *testing.T, sent fixture.Stream, o Options) (count int) {
	t.Helper()

	loses, err := o.Loss.Losses(o.Seed)
	if err != nil {
		t.Fatal(err)
	}

	term := fixture.Tune(t, sent.Bytes(), terminal.Options{Loses: loses})
	term.Datagram = func(_ *terminal.Stream, d terminal.Datagram) {
		if d.Data != nil && !inet.IsFiller(d.Data) {
			count++
		}
	}

	for term.Step() {
	}

	return count
}

// The simulation only counts erasures. The terminal, which loses the same packets, really decodes,
// and cannot place every scrap.
func TestTheRealRepairLiesBetweenTheTwoKindsOfErasure(t *testing.T) {
	const rounding = 1e-9
	traffic := sample.Steady("239.1.1.1", 390_000, 1000, time.Minute)

	for fec, model := range map[string]loss.Model{
		"off":              {Share: 0.03},
		"{code_rate: 7/8}": {Share: 0.09},
		"{code_rate: 3/4}": {Share: 0.15, Length: 6},
	} {
		p := planOf(t, "destinations: 239.1.1.1, rate: 400 kbit/s, mpe_fec: "+fec)
		sent := fixture.Encapsulate(t, p, 64*time.Second, traffic)
		b := indexOf(t, p, sent)

		options := Options{Loss: model, Terminals: 1, Seed: 5}
		really := 1 - float64(reallyReceived(t, sent, options))/float64(len(traffic))
		best := shareLost(mustPlay(t, b, options)[0])

		options.WholeSections = true
		worst := shareLost(mustPlay(t, b, options)[0])

		switch {
		case best == 0:
			t.Errorf("%s: no datagram is lost, so the case shows nothing", fec)
		case really < best-rounding || really > worst+rounding:
			t.Errorf("%s: %.4f of the datagrams are really lost, want %.4f to %.4f", fec, really, best, worst)
		case really > best+0.05:
			t.Errorf("%s: %.4f of the datagrams are really lost, want at most 0.05 over %.4f", fec, really, best)
		}
	}
}

func TestEachDatagramIsCountedOnceAndFillersAreNot(t *testing.T) {
	const terminals = 3

	for settings, size := range map[string]int{
		"mpe_fec: {code_rate: 3/4}":                     1000,
		"mpe_fec: off, llc_snap: on":                    40, // Several sections share a packet.
		"mpe_fec: off, time_slicing: off":               1000,
		"mpe_fec: off, time_slicing: off, llc_snap: on": 10_000, // A datagram takes three sections.
	} {
		// The traffic ends long before the run, so that the last bursts have only fillers.
		traffic := sample.Steady("239.1.1.1", 100_000, size, 4*time.Second)
		p := planOf(t, "destinations: 239.1.1.1, rate: 400 kbit/s, "+settings)
		b := indexOf(t, p, fixture.Encapsulate(t, p, 12*time.Second, traffic))
		want := int64(terminals * len(traffic))

		lossless := mustPlay(t, b, Options{Terminals: terminals})[0]
		if lossless.Datagrams != want || lossless.Lost != 0 {
			t.Errorf("%s: %d of %d datagrams are lost, want 0 of %d",
				settings, lossless.Lost, lossless.Datagrams, want)
		}

		deaf := mustPlay(t, b, Options{Terminals: terminals, Loss: traceOf(t, "1")})[0]
		if deaf.Lost != want {
			t.Errorf("%s: without any packet, %d datagrams are lost, want %d", settings, deaf.Lost, want)
		}

		if deaf.Damaged != deaf.Frames || deaf.Unrepaired != deaf.Frames {
			t.Errorf("%s: without any packet, %d frames are damaged and %d unrepaired, want all %d",
				settings, deaf.Damaged, deaf.Unrepaired, deaf.Frames)
		}

		if tuned := len(deaf.TuneIn.Reached()); tuned > 0 || deaf.PowerSaving != 0 {
			t.Errorf("%s: without any packet, %d terminals tune in and they save %g", settings, tuned, deaf.PowerSaving)
		}
	}
}

func traceOf(t *testing.T, text string) loss.Model {
	t.Helper()

	trace, err := loss.ReadTrace(strings.NewReader(text))
	if err != nil {
		t.Fatal(err)
	}

	return loss.Model{Trace: trace}
}

func TestResultsMeetTheFormulas(t *testing.T) {
	b := rehearse(t, planOf(t,
		"destinations: 239.1.1.1, rate: 400 kbit/s, mpe_fec: off",
		"destinations: 239.1.1.2, rate: 96 kbit/s, mpe_fec: off, time_slicing: off",
	), 0)

	t.Run("without loss", func(t *testing.T) {
		// In a cycle of 2 s there is a burst of 83.3 sections. They last 167 ms, and tables come between.
		const (
			cycle = 2
			burst = 0.167 / 0.98
			lock  = 0.25
		)

		sliced := mustPlay(t, b, Options{Terminals: 400, Seed: 1})[0]

		if sliced.Damaged != 0 {
			t.Errorf("%d frames are damaged", sliced.Damaged)
		}
		checkNear(t, "the power saving", sliced.PowerSaving, 1-(burst+lock+0.0075)/cycle, 0.003)
		checkNear(t, "the mean tune-in", sliced.TuneIn.Mean().Seconds(), lock+0.5*cycle+burst, 0.08)
		checkNear(t, "the tune-in of 95%", sliced.TuneIn.By(0.95).Seconds(), lock+0.95*cycle+burst, 0.08)
	})

	t.Run("with independent losses", func(t *testing.T) {
		results := mustPlay(t, b, Options{Terminals: 100, Seed: 1, Loss: loss.Model{Share: 0.01}})

		// A section of 1216 bytes touches 7.6 packets on average in a burst, and 7 when it is alone.
		checkNear(t, "the loss in bursts", shareLost(results[0]), 1-math.Pow(0.99, 7.6), 0.003)
		checkNear(t, "the loss in plain MPE", shareLost(results[1]), 1-math.Pow(0.99, 7), 0.003)
	})

	t.Run("in a tunnel", func(t *testing.T) {
		tunnel := traceOf(t, strings.Repeat("0", 90_000)+strings.Repeat("1", 10_000))

		for _, result := range mustPlay(t, b, Options{Terminals: 100, Seed: 1, Loss: tunnel}) {
			checkNear(t, "the loss", shareLost(result), 0.1, 0.01)
		}
	})
}

// carousels returns a broadcast of one file on two streams: repeated, and with Raptor.
func carousels(t *testing.T) *Broadcast {
	t.Helper()

	directory := filepath.Dir(judge.WriteFile(t, "noise.bin", sample.Noise(1, 100_000)))
	stream := func(n int, fec string) string {
		return fmt.Sprintf("rate: 200 kbit/s, mpe_fec: off, "+
			"carousels: {directory: %q, destination: '239.1.9.%d:4001', symbol_size: 512, fec: %s}",
			directory, n, fec)
	}

	return rehearse(t, planOf(t, stream(1, "none"), stream(2, "{repair: 100%}")), time.Minute)
}

func TestRaptorBeatsRepetition(t *testing.T) {
	const terminals = 100

	results := mustPlay(t, carousels(t), Options{Terminals: terminals, Seed: 1, Loss: loss.Model{Share: 0.05}})
	repeated := results[0].Files[0]
	coded := results[1].Files[0]

	if !strings.HasSuffix(coded.Location, "noise.bin") || coded.Size != 100_000 {
		t.Errorf("the file is %s with %d bytes, want noise.bin with 100000", coded.Location, coded.Size)
	}

	if reached := len(coded.Reached()); reached != terminals {
		t.Errorf("with Raptor %d terminals get the file, want all %d", reached, terminals)
	}

	// The file takes 4 s at the stream's rate, and a burst may bring the last 2 s of that at once.
	if fastest := coded.By(0); fastest < 2*time.Second {
		t.Errorf("a terminal has the file after %v, which the rate does not allow", fastest)
	}

	if coded.By(0.95) > coded.By(0.99) {
		t.Errorf("95%% have the file by %v, but 99%% by %v", coded.By(0.95), coded.By(0.99))
	}

	if 2*coded.By(0.95) > repeated.By(0.95) {
		t.Errorf("95%% have the file by %v with Raptor, want half of repetition's %v",
			coded.By(0.95), repeated.By(0.95))
	}
}

func TestTheSeedAloneDecidesTheResult(t *testing.T) {
	b := carousels(t)
	options := Options{Terminals: 20, Seed: 1, Loss: loss.Model{Share: 0.05}}
	first := mustPlay(t, b, options)

	processors := runtime.GOMAXPROCS(1)
	defer runtime.GOMAXPROCS(processors)

	if again := mustPlay(t, b, options); !reflect.DeepEqual(again, first) {
		t.Error("on one processor the same seed gives another result")
	}

	options.Seed = 9000
	if other := mustPlay(t, b, options); reflect.DeepEqual(other, first) {
		t.Error("another seed gives the same result")
	}
}

func TestPlayRefuses(t *testing.T) {
	b := newBroadcast(planOf(t, "destinations: 239.1.1.1, rate: 100 kbit/s"))

	for want, options := range map[string]Options{
		"lower --terminals": {Terminals: maxTimes + 1},
		"must lie between":  {Terminals: 1, Loss: loss.Model{Share: 0.01, Good: 0.02, Length: 9}},
	} {
		if _, err := b.Play(options); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("the error is %v, want %q", err, want)
		}
	}
}
