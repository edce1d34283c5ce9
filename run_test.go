package dvbh_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/dvbh-playout/dvbh"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

// TestMain fails the tests if Run or Verify leaves a goroutine behind.
func TestMain(m *testing.M) {
	goleak.VerifyTestMain(m)
}

// smallPlan carries 4.976471 Mbit/s, which is 3308.8 packets a second.
const smallPlan = `
multiplex: {frequency: 602 MHz, constellation: QPSK, code_rate: 1/2, guard_interval: 1/4}
services:
  - {name: News, streams: [{destinations: 239.1.1.1, rate: 200 kbit/s, time_slicing: {cycle: 500 ms}}]}
`

func parse(t *testing.T, text string) *plan.Plan {
	t.Helper()

	p, err := plan.Parse([]byte(text), filepath.Join(t.TempDir(), "plan.yaml"))
	if err != nil {
		t.Fatal(err)
	}

	return p
}

// planWithTraffic returns smallPlan with more keys, and a capture of some seconds at a rate in bit/s as its input.
func planWithTraffic(t *testing.T, keys string, rate int, length time.Duration) *plan.Plan {
	t.Helper()

	capture := judge.WriteFile(t, "traffic.pcap", sample.Pcap(sample.Steady("239.1.1.1", rate, 1000, length)))

	return parse(t, smallPlan+"inputs: ['"+capture+"']\n"+keys)
}

// writerFunc makes a function an io.Writer.
type writerFunc func([]byte) (int, error)

func (f writerFunc) Write(b []byte) (int, error) { return f(b) }

func TestOutputReplacesThePlansOutputs(t *testing.T) {
	// With a state file the plan is read a second time, and its own outputs must not come back then.
	p := planWithTraffic(t, "outputs: [own.ts, 'udp://127.0.0.1:9']\nstate: state.json", 160_000, time.Second)

	var stream bytes.Buffer

	summary, err := dvbh.Run(t.Context(), p, dvbh.RunOptions{Output: &stream})
	if err != nil {
		t.Fatal(err)
	}

	if summary.Live || len(summary.Outputs) != 1 {
		t.Errorf("live is %v, and the outputs are %+v", summary.Live, summary.Outputs)
	}

	if sent := summary.Streams[0].Sent; sent != 20 {
		t.Errorf("%d datagrams were sent, want 20", sent)
	}

	if int64(stream.Len()) != summary.Packets*ts.PacketSize {
		t.Errorf("the writer has %d bytes for %d packets", stream.Len(), summary.Packets)
	}

	if _, err := os.Stat(p.Outputs[0].Path); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("the plan's own output was made: %v", err)
	}
}

func TestWithoutOutputThePlansOutputsAreWritten(t *testing.T) {
	p := planWithTraffic(t, "outputs: [own.ts]", 160_000, time.Second)

	var stream bytes.Buffer

	for _, options := range []dvbh.RunOptions{{Output: &stream}, {}} {
		if _, err := dvbh.Run(t.Context(), p, options); err != nil {
			t.Fatal(err)
		}
	}

	if stream.Len() == 0 || !bytes.Equal(judge.ReadFile(t, p.Outputs[0].Path), stream.Bytes()) {
		t.Error("two runs of one plan give different streams")
	}
}

func TestRunHeedsDurationAndStartTime(t *testing.T) {
	start := time.Date(2030, time.May, 6, 7, 8, 9, 0, time.UTC)
	options := dvbh.RunOptions{Output: io.Discard, Duration: 17 * time.Second, StartTime: start}

	summary, err := dvbh.Run(t.Context(), parse(t, smallPlan), options)
	if err != nil {
		t.Fatal(err)
	}

	// The rate is exactly 84.6 Mbit in 17 s, and a packet has 1504 bits.
	if summary.Packets != 56_250 || !summary.Start.Equal(start) {
		t.Errorf("%d packets from %v", summary.Packets, summary.Start)
	}
}

func TestRunShortensAPauseThatIsLongerThanMaxGap(t *testing.T) {
	datagram := sample.Datagram("239.1.1.1", 100, 1)
	arrivals := []sample.Arrival{{At: 0, Data: datagram}, {At: 30 * time.Second, Data: datagram}}
	p := parse(t, smallPlan+"inputs: ['"+judge.WriteFile(t, "pause.pcap", sample.Pcap(arrivals))+"']")

	for maxGap, isShortened := range map[time.Duration]bool{0: false, 10 * time.Second: true} {
		summary, err := dvbh.Run(t.Context(), p, dvbh.RunOptions{Output: io.Discard, MaxGap: maxGap})
		if err != nil {
			t.Fatal(err)
		}

		if length := time.Duration(summary.Duration); (length < 30*time.Second) != isShortened {
			t.Errorf("with a MaxGap of %v the stream lasts %v", maxGap, length)
		}
	}
}

func TestDropsComeWithASummaryAnErrorAndALog(t *testing.T) {
	p := planWithTraffic(t, "", 2_000_000, 5*time.Second)

	var log bytes.Buffer

	summary, err := dvbh.Run(t.Context(), p, dvbh.RunOptions{Output: io.Discard, Log: &log})
	if summary == nil || err == nil || !strings.HasPrefix(err.Error(), "datagrams dropped") {
		t.Fatalf("the summary is %v, and the error %v", summary, err)
	}

	if !strings.Contains(log.String(), `"message":"datagrams dropped"`) {
		t.Errorf("the log has %s", &log)
	}
}

func TestRunReturnsErrors(t *testing.T) {
	errFull := errors.New("the writer is full")
	full := writerFunc(func([]byte) (int, error) { return 0, errFull })

	t.Run("a writer that fails", func(t *testing.T) {
		_, err := dvbh.Run(t.Context(), parse(t, smallPlan), dvbh.RunOptions{Output: full, Duration: time.Second})
		if !errors.Is(err, errFull) {
			t.Errorf("the error is %v", err)
		}
	})

	t.Run("a writer that fails in a live run", func(t *testing.T) {
		live := parse(t, smallPlan+"inputs: ['udp://"+sample.FreeUDPAddress(t)+"']")

		if _, err := dvbh.Run(t.Context(), live, dvbh.RunOptions{Output: full}); !errors.Is(err, errFull) {
			t.Errorf("the error is %v", err)
		}
	})

	t.Run("a missing input", func(t *testing.T) {
		_, err := dvbh.Run(t.Context(), parse(t, smallPlan+"inputs: [absent.pcap]"), dvbh.RunOptions{Output: full})
		if !errors.Is(err, fs.ErrNotExist) {
			t.Errorf("the error is %v", err)
		}
	})

	t.Run("a run that would never end", func(t *testing.T) {
		_, err := dvbh.Run(t.Context(), parse(t, smallPlan), dvbh.RunOptions{Output: full})
		if err == nil || !strings.Contains(err.Error(), "has no inputs") {
			t.Errorf("the error is %v", err)
		}
	})

	t.Run("bad arguments", func(t *testing.T) {
		if _, err := dvbh.Run(t.Context(), nil, dvbh.RunOptions{}); err == nil {
			t.Error("a run without a plan has no error")
		}

		_, err := dvbh.Run(t.Context(), parse(t, smallPlan), dvbh.RunOptions{Output: full, Duration: -1})
		if err == nil || errors.Is(err, errFull) {
			t.Errorf("a negative duration gives %v", err)
		}
	})
}

func TestACancelledContextEndsARun(t *testing.T) {
	carousel := "  - streams: [{rate: 64 kbit/s, carousels: [{destination: '239.1.9.1:4001', directory: '" +
		judge.Root("configs", "demo", "site") + "'}]}]\nguide: on\n"

	plans := map[string]string{
		"offline": smallPlan + carousel,
		"live":    smallPlan + carousel + "inputs: ['udp://" + sample.FreeUDPAddress(t) + "']",
	}

	for name, text := range plans {
		t.Run(name, func(t *testing.T) {
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()

			output := writerFunc(func(b []byte) (int, error) {
				cancel()

				return len(b), nil
			})

			summary, err := dvbh.Run(ctx, parse(t, text), dvbh.RunOptions{Output: output, Duration: 1000 * time.Hour})
			if !errors.Is(err, context.Canceled) || summary == nil {
				t.Fatalf("the summary is %v, and the error %v", summary, err)
			}

			if !summary.Interrupted || summary.Live != (name == "live") {
				t.Errorf("interrupted is %v, and live %v", summary.Interrupted, summary.Live)
			}
		})
	}
}

func TestACancelledContextEndsAWriteThatStalls(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()

	reader, output := io.Pipe()

	go func() {
		defer cancel()

		reader.Read(make([]byte, 1))
	}()

	_, err := dvbh.Run(ctx, parse(t, smallPlan), dvbh.RunOptions{Output: output, Duration: time.Hour})
	if !errors.Is(err, context.Canceled) {
		t.Errorf("the error is %v", err)
	}
}

func TestALiveRunDoesNotLeaveAWriteBehind(t *testing.T) {
	live := parse(t, smallPlan+"inputs: ['udp://"+sample.FreeUDPAddress(t)+"']")
	neverRead, output := io.Pipe()

	_, err := dvbh.Run(t.Context(), live, dvbh.RunOptions{Output: output, Duration: 200 * time.Millisecond})
	if err == nil || !strings.Contains(err.Error(), "does not keep up") {
		t.Errorf("the error is %v", err)
	}

	// A write that was left behind would deliver its packets now.
	if n, err := neverRead.Read(make([]byte, 1)); n != 0 || err != io.EOF {
		t.Errorf("reading after the run gives %d, %v", n, err)
	}
}

func TestAContextThatHasEndedLeavesTheOutputsAlone(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()

	old := judge.WriteFile(t, "old.ts", []byte("old"))

	_, err := dvbh.Run(ctx, parse(t, smallPlan+"outputs: ['"+old+"']"), dvbh.RunOptions{Duration: time.Second})
	if !errors.Is(err, context.Canceled) {
		t.Errorf("the error is %v", err)
	}

	if content := judge.ReadFile(t, old); string(content) != "old" {
		t.Errorf("the output now has %d bytes", len(content))
	}
}
