package main

import (
	"fmt"
	"math"
	"net"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/browser"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

// The command simulate only counts erasures. The command extract, which loses the same packets for the same flags,
// really decodes, and cannot place every scrap.
func TestSimulationAgreesWithTheRealReceiver(t *testing.T) {
	const rounding = 1e-9

	traffic := sample.Steady("239.1.1.1", 390_000, 1000, time.Minute)
	input := writeCapture(t, traffic)

	for fec, channel := range map[string]string{
		"off":              "--loss 3%",
		"{code_rate: 7/8}": "--loss 9%",
		"{code_rate: 3/4}": "--loss 15% --burst-length 6",
	} {
		planFile := planWithStreams(t, "destinations: 239.1.1.1, rate: 400 kbit/s, mpe_fec: "+fec)
		flags := strings.Fields(channel + " --seed 5")

		received := datagramsIn(t, extractPcap(t, exitFaults, encapsulate(t, planFile, "-i", input), flags...))
		reallyLost := 1 - float64(len(received))/float64(len(traffic))

		flags = append(flags, "-i", input, "--terminals", "1")
		best := simulateAsJSON(t, planFile, flags...)[0].DatagramErrors
		worst := simulateAsJSON(t, planFile, append(flags, "--erasures", "section")...)[0].DatagramErrors

		if best == 0 {
			t.Errorf("%s: no datagram is lost, so the case shows nothing", channel)
		}

		wantBetween(t, "the share really lost with "+channel, reallyLost, best-rounding, min(worst+rounding, best+0.05))
	}
}

func TestSimulationMeetsTheFormulas(t *testing.T) {
	planFile := planWithStreams(t,
		"destinations: 239.1.1.1, rate: 400 kbit/s, mpe_fec: off",
		"destinations: 239.1.1.2, rate: 96 kbit/s, mpe_fec: off, time_slicing: off",
	)

	t.Run("without loss", func(t *testing.T) {
		// A burst of 83.3 sections lasts 167 ms at 4.976 Mbit/s, and tables come between. All times are in seconds.
		const (
			cycle  = 2
			burst  = 0.167 / 0.98
			lock   = 0.25
			jitter = 0.0075
		)

		sliced := simulateAsJSON(t, planFile, "--terminals", "400")[0]

		wantEqual(t, "the frame error rate", sliced.FrameErrors, 0)
		wantNear(t, "the power saving", sliced.PowerSaving, 1-(burst+lock+jitter)/cycle, 0.003)
		wantNear(t, "the mean tune-in", sliced.TuneIn.Mean, lock+0.5*cycle+burst, 0.08)
		wantNear(t, "the tune-in of 95%", sliced.TuneIn.By95, lock+0.95*cycle+burst, 0.08)
	})

	t.Run("with independent losses", func(t *testing.T) {
		streams := simulateAsJSON(t, planFile, "--terminals", "100", "--loss", "1%")

		// A section of 1216 bytes touches 7.6 packets on average in a burst, and 7 when it is alone.
		wantNear(t, "the loss in bursts", streams[0].DatagramErrors, 1-math.Pow(0.99, 7.6), 0.003)
		wantNear(t, "the loss in plain MPE", streams[1].DatagramErrors, 1-math.Pow(0.99, 7), 0.003)
	})
}

func TestRaptorBeatsRepetitionInSimulation(t *testing.T) {
	const stream = "rate: 200 kbit/s, mpe_fec: off, " +
		"carousels: {directory: %q, destination: '239.1.9.%d:4001', symbol_size: 512, fec: %s}"

	// The page must not take the file's name for markup.
	directory := fileTree{"<img src=x onerror=alert(1)>": sample.Noise(1, 100_000)}.writeTo(t, t.TempDir())
	planFile := planWithStreams(t,
		fmt.Sprintf(stream, directory, 1, "none"),
		fmt.Sprintf(stream, directory, 2, "{repair: 100%}"),
	)

	simulateWith := func(flags ...string) []simulatedStream {
		return simulateAsJSON(t, planFile, append(flags, "--loss", "5%", "--terminals", "200", "--duration", "1min")...)
	}

	pageFile := filepath.Join(t.TempDir(), "page.html")
	result := simulateWith("--html", pageFile)

	repeated := result[0].Files[0]
	coded := result[1].Files[0]
	wantEqual(t, "the share that gets the file with Raptor", coded.Reached, 1)
	wantAtMost(t, "the time of 95% beside that of 99%", coded.By95, coded.By99)
	wantAtMost(t, "the time of 95% beside half of repetition's", coded.By95, repeated.By95/2)

	if again := simulateWith(); !reflect.DeepEqual(again, result) {
		t.Errorf("the same seed gives %+v, and before it gave %+v", again, result)
	}

	if other := simulateWith("--seed", "9000"); reflect.DeepEqual(other, result) {
		t.Error("another seed gives the same result")
	}

	t.Run("Chromium draws the curves", func(t *testing.T) {
		judge.Need(t, "chromium")

		const tallCurves = "[...document.querySelectorAll('polyline')].filter(p => p.getBBox().height > 200).length"
		page := browser.Open(t, "file://"+pageFile)

		wantEqual(t, "curves", browser.Value[int](t, page, tallCurves), 4)
		wantEqual(t, "images", browser.Value[int](t, page, "document.images.length"), 0)
	})
}

func TestSimulationTouchesNothing(t *testing.T) {
	const planText = `
services: [{streams: [{destinations: 239.1.1.1, rate: 100 kbit/s}]}]
inputs: udp://%s
outputs: [out.ts, "udp://%s"]
record: {directory: recordings}
state: state.json`

	planFile := planOnDemoMultiplex(t, "", fmt.Sprintf(planText, holdUDPAddress(t), holdUDPAddress(t)))

	// The trace loses a tenth of the packets. It has a comment, spaces, and the line ends of Windows.
	trace := "# a tunnel\r\n" + strings.Repeat("0", 90_000) + "\r\n" + strings.Repeat("1 ", 10_000)
	traceFile := judge.WriteFile(t, "trace", []byte(trace))

	result := simulateAsJSON(t, planFile, "--trace", traceFile, "--terminals", "100")
	wantNear(t, "the share of datagrams lost", result[0].DatagramErrors, 0.1, 0.01)

	if entries := glob(t, filepath.Join(filepath.Dir(planFile), "*")); len(entries) != 1 {
		t.Errorf("the plan's folder has %q, want only the plan", entries)
	}
}

// holdUDPAddress returns an address of loopback on which the test listens until it ends.
func holdUDPAddress(t *testing.T) string {
	socket, err := net.ListenPacket("udp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { socket.Close() })

	return socket.LocalAddr().String()
}

func TestSimulateRefusesFlagsThatItCannotUse(t *testing.T) {
	planFile := planWithStreams(t, "destinations: 239.1.1.1, rate: 100 kbit/s")

	for refusal, flags := range map[string][]string{
		"line 1: found 'm'":        {"--trace", planFile},
		"would overwrite the plan": {"--html", planFile},
		"from 1 to":                {"--terminals", "0"},
		"packet or section":        {"--erasures", "byte"},
		"must lie between":         {"--loss", "1%", "--good-loss", "2%", "--burst-length", "9"},
		"need --burst-length":      {"--bad-loss", "50%"},
		"missing.pcap":             {"-i", "missing.pcap"},
	} {
		refused := mustExit(t, exitUnusable, append([]string{"simulate", planFile}, flags...)...)
		wantText(t, refused.stderr, refusal)
	}
}
