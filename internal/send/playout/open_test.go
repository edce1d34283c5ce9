package playout

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/send/state"
	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

func expectNoFile(t *testing.T, path string) {
	t.Helper()

	if _, err := os.Stat(path); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("%s: got %v, want no such file", filepath.Base(path), err)
	}
}

func TestARefusedRunLeavesItsOutputsAlone(t *testing.T) {
	capture := sample.Pcap(sample.Steady("239.1.1.1", 80_000, 1000, time.Second))
	input := judge.WriteFile(t, "in.pcap", capture)
	missing := filepath.Join(t.TempDir(), "missing")

	good := news + key("inputs", input)
	damagedState := judge.WriteFile(t, "state.json", []byte("{"))

	for _, c := range []struct {
		name        string
		plan        string
		moreOutputs []string
		want        string
	}{
		{name: "no input", plan: news, want: "plan.yaml has no inputs"},
		{name: "a missing input", plan: news + key("inputs", input, missing), want: "input: "},
		{name: "a missing directory", plan: carouselService("rate: 80 kbit/s", missing), want: missing},
		{
			name: "a missing data file",
			plan: fmt.Sprintf("services: [{streams: [{kind: pipe, input: %q, rate: 64 kbit/s}]}]\n", missing),
			want: missing,
		},
		{
			name: "a missing shared multiplex",
			plan: good + fmt.Sprintf("shared: {input: %q, share: 50%%}\n", missing),
			want: "shared.input: ",
		},
		{name: "a damaged state", plan: good + fmt.Sprintf("state: %q\n", damagedState), want: "damaged"},
		{name: "an output that is the input", plan: good, moreOutputs: []string{input}, want: "the input"},
		{
			name:        "an output that cannot be made",
			plan:        good,
			moreOutputs: []string{filepath.Join(missing, "out.ts")},
			want:        missing,
		},
	} {
		t.Run(c.name, func(t *testing.T) {
			existing := judge.WriteFile(t, "existing.ts", []byte("yesterday's stream"))
			fresh := filepath.Join(t.TempDir(), "fresh.ts")
			outputs := append([]string{existing, fresh}, c.moreOutputs...)

			r, err := Open(fixture.Plan(t, multiplex+c.plan+key("outputs", outputs...)), Options{})
			expectError(t, err, c.want)
			expect(t, "the run", r, nil)

			expect(t, "the existing output", string(judge.ReadFile(t, existing)), "yesterday's stream")
			expect(t, "the input is unchanged", bytes.Equal(judge.ReadFile(t, input), capture), true)
			expectNoFile(t, fresh)
		})
	}
}

func TestAMultiplexNeedsAnOutput(t *testing.T) {
	_, err := Open(fixture.Plan(t, multiplex+news), Options{Duration: time.Second})
	expectError(t, err, "plan.yaml has no outputs")
}

func TestARefusedRunLetsGoOfItsState(t *testing.T) {
	stateFile := filepath.Join(t.TempDir(), "state.json")
	missing := filepath.Join(t.TempDir(), "missing.pcap")
	text := multiplex + news + key("inputs", missing) + key("outputs", os.DevNull) + stateKey(stateFile)

	_, err := Open(fixture.Plan(t, text), Options{})
	expectError(t, err, "input: ")

	store, err := state.Open(stateFile)
	must(t, err)

	must(t, store.Close())

	_, err = os.Stat(stateFile)
	expect(t, "nothing is stored", os.IsNotExist(err), true)
}

func stateKey(path string) string { return fmt.Sprintf("state: %q\n", path) }
