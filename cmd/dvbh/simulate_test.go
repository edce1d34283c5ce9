package main

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/browser"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

type waits struct {
	Reached float64
	Mean    float64 `json:"mean_seconds"`
	By95    float64 `json:"p95_seconds"`
	By99    float64 `json:"p99_seconds"`
}

type simulatedStream struct {
	Frames    float64 `json:"frame_error_rate"`
	After     float64 `json:"frame_error_rate_after_fec"`
	Datagrams float64 `json:"datagram_error_rate"`
	Saving    float64 `json:"power_saving"`
	TuneIn    waits   `json:"tune_in"`
	Files     []waits
}

func simulated(t testing.TB, planFile string, args ...string) []simulatedStream {
	t.Helper()
	return decode[struct{ Streams []simulatedStream }](t, dvbh(t, exitGood, append([]string{"simulate", planFile, "--json"}, args...)...).out).Streams
}

// The simulation only counts erasures. extract, which loses the same packets, really decodes, and cannot place every scrap.
func TestSimulationAgreesWithTheRealReceiver(t *testing.T) {
	traffic := sample.Steady("239.1.1.1", 390_000, 1000, time.Minute)
	capture := writeCapture(t, traffic)
	for fec, channel := range map[string]string{"off": "--loss 3%", "{code_rate: 7/8}": "--loss 9%", "{code_rate: 3/4}": "--loss 15% --burst-length 6"} {
		planFile := writePlan(t, "destinations: 239.1.1.1, rate: 400 kbit/s, mpe_fec: "+fec)
		pcap, args := filepath.Join(t.TempDir(), "ip.pcap"), strings.Fields(channel+" --seed 5")
		dvbh(t, exitFaults, append([]string{"extract", encapsulate(t, planFile, "-i", capture), "--pcap", pcap}, args...)...)
		real := 1 - float64(len(datagramsIn(t, pcap)))/float64(len(traffic))
		args = append(args, "-i", capture, "--terminals", "1")
		best, worst := simulated(t, planFile, args...)[0].Datagrams, simulated(t, planFile, append(args, "--erasures", "section")...)[0].Datagrams
		if best == 0 || real < best-1e-9 || real > min(worst+1e-9, best+0.05) {
			t.Errorf("%s: %.4f or %.4f of the datagrams lost, and really %.4f", fec, best, worst, real)
		}
	}
}

func TestSimulationMeetsTheFormulas(t *testing.T) {
	planFile := writePlan(t, "destinations: 239.1.1.1, rate: 400 kbit/s, mpe_fec: off", "destinations: 239.1.1.2, rate: 96 kbit/s, mpe_fec: off, time_slicing: off")
	// A section of 1216 bytes touches 7.6 packets on average, and a burst of 83.3 of them lasts 167 ms at 4.976 Mbit/s.
	const burst = 0.167 / 0.98 // tables come between
	s := simulated(t, planFile, "--terminals", "400")[0]
	if s.Frames != 0 || math.Abs(s.Saving-(1-(burst+0.2575)/2)) > 0.003 || math.Abs(s.TuneIn.Mean-(0.25+1+burst)) > 0.08 || math.Abs(s.TuneIn.By95-(0.25+1.9+burst)) > 0.08 {
		t.Errorf("without loss: %+v", s)
	}
	for i, s := range simulated(t, planFile, "--terminals", "100", "--loss", "1%") {
		if want := 1 - math.Pow(0.99, []float64{7.6, 7}[i]); math.Abs(s.Datagrams-want) > 0.003 {
			t.Errorf("stream %d: %.4f of the datagrams lost, want %.4f", i, s.Datagrams, want)
		}
	}
}

func TestRaptorBeatsRepetitionInSimulation(t *testing.T) {
	judge.Need(t, "chromium")

	directory := filepath.Dir(judge.WriteFile(t, "<img src=x onerror=alert(1)>", sample.Noise(1, 100_000)))
	stream := func(n int, fec string) string {
		return fmt.Sprintf("rate: 200 kbit/s, mpe_fec: off, carousels: {directory: %q, destination: '239.1.9.%d:4001', symbol_size: 512, fec: %s}", directory, n, fec)
	}
	planFile, args := writePlan(t, stream(1, "none"), stream(2, "{repair: 100%}")), strings.Fields("--loss 5% --terminals 200 --duration 1min")
	page := filepath.Join(t.TempDir(), "page.html")
	s := simulated(t, planFile, append(args, "--html", page)...)
	if repeated, coded := s[0].Files[0], s[1].Files[0]; coded.Reached != 1 || coded.By95 > coded.By99 || 2*coded.By95 > repeated.By95 {
		t.Errorf("repetition %+v, Raptor %+v", repeated, coded)
	}
	if again := simulated(t, planFile, args...); fmt.Sprint(again) != fmt.Sprint(s) || fmt.Sprint(simulated(t, planFile, append(args, "--seed", "9000")...)) == fmt.Sprint(s) {
		t.Error("the seed does not decide the result")
	}
	shown := browser.Open(t, "file://"+page)
	if got := browser.Value[string](t, shown, "[...document.querySelectorAll('polyline')].filter(p => p.getBBox().height > 200).length + ' ' + document.images.length"); got != "4 0" {
		t.Errorf("curves and images: %s", got)
	}
}

func TestSimulationTouchesNothing(t *testing.T) {
	planFile := designPlan(t, "", `services: [{streams: [{destinations: 239.1.1.1, rate: 100 kbit/s}]}]
inputs: udp://127.0.0.1:1
outputs: [out.ts, "udp://127.0.0.1:2"]
record: {directory: recordings}
state: state.json`)
	trace := judge.WriteFile(t, "trace", []byte("# a tunnel\r\n"+strings.Repeat("0", 90_000)+"\r\n"+strings.Repeat("1 ", 10_000)))
	if s := simulated(t, planFile, "--trace", trace, "--terminals", "100")[0]; math.Abs(s.Datagrams-0.1) > 0.01 {
		t.Errorf("%+v", s)
	}
	if left, _ := os.ReadDir(filepath.Dir(planFile)); len(left) != 1 {
		t.Errorf("beside the plan: %v", left)
	}
	for args, want := range map[string]string{
		"--trace " + planFile: "line 1: found 'm'", "--html " + planFile: "would overwrite the plan", "--terminals 0": "from 1 to", "--erasures byte": "packet or section",
		"--loss 1% --good-loss 2% --burst-length 9": "must lie between", "--bad-loss 50%": "need --burst-length", "-i missing.pcap": "missing.pcap",
	} {
		if o := dvbh(t, exitUnusable, append([]string{"simulate", planFile}, strings.Fields(args)...)...); !strings.Contains(o.err, want) {
			t.Errorf("%s: %s", args, o.err)
		}
	}
}
