package plan

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/testkit/configtest"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
)

// The tests of this package take whole plans through all stages. Each stage has its own tests
// beside it.

const basic = configtest.Basic

var (
	edited       = configtest.Edited
	secondStream = configtest.SecondStream
	withCarousel = configtest.WithCarousel
)

func mustParse(t *testing.T, text string) *Plan {
	t.Helper()

	p, err := Parse([]byte(text), filepath.Join("site", "plan.yaml"))
	if err != nil {
		t.Fatal(err)
	}

	return p
}

func TestLoadReadsAFile(t *testing.T) {
	file := judge.WriteFile(t, "plan.yaml", []byte(basic+"state: state.json\n"))

	p, err := Load(file)
	if err != nil {
		t.Fatal(err)
	}

	if want := []string{filepath.Join(filepath.Dir(file), "state.json")}; !slices.Equal(p.Written(), want) {
		t.Errorf("it writes %v, want %v", p.Written(), want)
	}

	if _, err := Load(file + ".missing"); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("a missing file gives %v, want os.ErrNotExist", err)
	}
}

func TestOfflineLeavesTheOriginalAsItIs(t *testing.T) {
	live := mustParse(t, basic+"inputs: [udp://239.1.1.1:5000, in.pcap]\noutputs: udp://127.0.0.1:2\nstate: s\n")
	offline := live.Offline()

	if offline.IsLive() || len(offline.Inputs) != 1 || len(offline.Written()) != 0 {
		t.Errorf("the copy reads %v and writes %v, want only the capture", offline.Inputs, offline.Written())
	}
	if !live.IsLive() || len(live.Inputs) != 2 || live.State == "" {
		t.Errorf("the original reads %v and has the state %q, want all that it had", live.Inputs, live.State)
	}

	// The copy still has the text from which it can be made again.
	if _, err := offline.Resuming(nil); err != nil {
		t.Error(err)
	}
}

func TestAReloadKeepsWhatIsOnAir(t *testing.T) {
	const (
		head  = "multiplex: {bitrate: 10 Mbit/s}\nservices:\n"
		news  = "- {name: News, streams: {destinations: 239.1.1.1, rate: 200 kbit/s}}\n"
		sport = "- {name: Sport, streams: {destinations: 239.1.1.2, rate: 200 kbit/s}}\n"
	)

	old := mustParse(t, head+news)

	p, err := mustParse(t, head+sport+news).Succeeding(old)
	if err != nil {
		t.Fatal(err)
	}

	kept := p.Stream(old.Streams[0].PID)
	if kept.Service.Name != "News" {
		t.Errorf("%v has the PID of News", kept.Service.Name)
	}
	if !kept.CarriedLike(old.Streams[0]) {
		t.Errorf("News has the slot %+v, want %+v", kept.Budget.Slot, old.Streams[0].Budget.Slot)
	}

	next := (old.Versions["pat"].Number + 1) % 32
	if got := p.Versions["pat"].Number; got != next {
		t.Errorf("the PAT has version %d, want %d", got, next)
	}
	if got := p.Versions["pmt 1"]; got != old.Versions["pmt 1"] {
		t.Errorf("the PMT of News has %+v, want %+v", got, old.Versions["pmt 1"])
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(basic))
	f.Add(judge.ReadFile(f, judge.Root("configs", "reference.yaml")))
	f.Add(judge.ReadFile(f, judge.Root("configs", "minimal.yaml")))
	f.Add([]byte("&a {<<: *a, services: [*a]}"))

	f.Fuzz(func(t *testing.T, data []byte) {
		p, err := Parse(data, "plan.yaml")

		mistakes, _ := errors.AsType[Mistakes](err)
		if (p == nil) == (len(mistakes) == 0) {
			t.Fatalf("got the plan %v and the error %v, want either a plan or mistakes", p, err)
		}
		if p == nil {
			return
		}

		if p.Budget.Spare < 0 {
			t.Fatalf("accepted with the budget %+v", p.Budget)
		}
		if len(p.Streams)+len(p.Carousels) == 0 {
			t.Fatal("accepted without a stream or a carousel")
		}
	})
}
