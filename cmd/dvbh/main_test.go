package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
	"go.uber.org/goleak"

	"github.com/dvbh-playout/dvbh/internal/format/capture"
	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
)

// leakChecked fails the tests if a command leaves a goroutine behind.
type leakChecked struct{ *testing.M }

func (m leakChecked) Run() int {
	status := m.M.Run()
	if err := goleak.Find(); err != nil && status == 0 {
		fmt.Fprintln(os.Stderr, err)
		return 1
	}
	return status
}

// TestMain also puts the program on the PATH, as dvbh.
func TestMain(m *testing.M) { testscript.Main(leakChecked{m}, map[string]func(){"dvbh": main}) }

func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir: filepath.Join("testdata", "script"),
		Setup: func(env *testscript.Env) error {
			env.Setenv("ROOT", judge.Root())
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			// status N ARGS… runs dvbh and demands that exit status.
			"status": func(s *testscript.TestScript, _ bool, args []string) {
				got := "exit status 0"
				if err := s.Exec("dvbh", args[1:]...); err != nil {
					got = err.Error()
				}
				if got != "exit status "+args[0] {
					s.Fatalf("%s, want %s", got, args[0])
				}
			},
		},
	})
}

type outcome struct {
	status   int
	out, err string
}

func tempFile(t testing.TB) *os.File {
	f, err := os.Create(filepath.Join(t.TempDir(), "stream"))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { f.Close() })
	return f
}

// start runs a command in the background, and returns a function that waits for it.
func start(t testing.TB, args ...string) func() outcome {
	c, status := console{tempFile(t), tempFile(t), tempFile(t)}, make(chan int, 1)
	go func() { status <- execute(args, c) }()
	return func() outcome {
		return outcome{<-status, string(judge.ReadFile(t, c.out.Name())), string(judge.ReadFile(t, c.err.Name()))}
	}
}

// dvbh runs a command that must end with a status.
func dvbh(t testing.TB, status int, args ...string) outcome {
	t.Helper()
	return start(t, args...)().must(t, status)
}

func (o outcome) must(t testing.TB, status int) outcome {
	t.Helper()
	if o.status != status {
		t.Fatalf("exit status %d, want %d\n%s%s", o.status, status, o.out, o.err)
	}
	return o
}

func decode[T any](t testing.TB, text string) (v T) {
	t.Helper()
	if err := json.Unmarshal([]byte(text), &v); err != nil {
		t.Fatalf("%v in %s", err, text)
	}
	return v
}

// writePlan writes a plan with one service for each stream.
func writePlan(t testing.TB, streams ...string) string {
	text := "multiplex: {frequency: 602 MHz, constellation: QPSK, code_rate: 1/2, guard_interval: 1/4}\nservices:\n"
	for _, s := range streams {
		text += "- streams: [{" + s + "}]\n"
	}
	return judge.WriteFile(t, "plan.yaml", []byte(text))
}

// encapsulate runs a plan offline, and returns the path of the stream.
func encapsulate(t testing.TB, planFile string, args ...string) string {
	t.Helper()
	stream := filepath.Join(t.TempDir(), "out.ts")
	dvbh(t, exitGood, append([]string{"run", planFile, "--output", stream}, args...)...)
	return stream
}

// forEachExample gives each example plan, and a recording of it with the demo's capture as input.
func forEachExample(t *testing.T, test func(t *testing.T, planFile, stream string)) {
	plans, _ := filepath.Glob(judge.Root("configs", "*.yaml"))
	if len(plans) == 0 {
		t.Fatal("no example plans")
	}
	for _, file := range plans {
		t.Run(strings.TrimSuffix(filepath.Base(file), ".yaml"), func(t *testing.T) {
			test(t, file, encapsulate(t, file, "--input", demoCapture))
		})
	}
}

var (
	demoPlan    = judge.Root("configs", "demo.yaml")
	dataPlan    = judge.Root("configs", "data-broadcast.yaml")
	demoCapture = judge.Root("testdata", "demo.pcap")
)

// datagramsIn returns those of a pcap, without fillers.
func datagramsIn(t *testing.T, pcap string) (list [][]byte) {
	frames, err := capture.NewReader(fixture.Buffered(judge.ReadFile(t, pcap)))
	for err == nil {
		var frame capture.Frame
		if frame, err = frames.Next(); err == nil && !inet.IsFiller(frame.IP) {
			list = append(list, bytes.Clone(frame.IP))
		}
	}
	if err != io.EOF {
		t.Fatal(err)
	}
	return list
}
