package main

import (
	"bytes"
	"compress/gzip"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

// summary is the JSON of dvbh run as a script reads it.
type summary struct {
	Packets   int
	Unclaimed int
	StartTime time.Time `json:"start_time"`
	Inputs    []struct {
		Datagrams int
		Mended    int  `json:"mended_checksums"`
		TimeJumps int  `json:"time_jumps"`
		CutOff    bool `json:"cut_off"`
	}
	Streams []struct {
		In, Sent, Queued, Dropped, Fillers int
		Drops                              struct {
			QueueFull int `json:"queue_full"`
		}
	}
	Interrupted bool
}

func summarize(t *testing.T, status int, planFile string, args ...string) summary {
	t.Helper()
	return decode[summary](t, dvbh(t, status, append([]string{"run", planFile, "--json", "-o", os.DevNull}, args...)...).out)
}

func writeCapture(t testing.TB, list []sample.Arrival) string {
	return judge.WriteFile(t, "in.pcap", sample.Pcap(list))
}

func TestTwoRunsGiveTheSameBytes(t *testing.T) {
	forEachExample(t, func(t *testing.T, planFile, stream string) {
		if !bytes.Equal(judge.ReadFile(t, stream), judge.ReadFile(t, encapsulate(t, planFile, "--input", demoCapture))) {
			t.Error("the streams differ")
		}
	})
}

func TestGzipThroughPipes(t *testing.T) {
	var zipped bytes.Buffer
	w := gzip.NewWriter(&zipped)
	if _, err := w.Write(judge.ReadFile(t, demoCapture)); err != nil || w.Close() != nil {
		t.Fatal("cannot compress")
	}
	piped := judge.Run(t, zipped.Bytes(), "dvbh", "run", demoPlan, "-i", "-", "-o", "-")
	if !bytes.Equal(piped, judge.ReadFile(t, encapsulate(t, demoPlan))) {
		t.Error("standard output is not exactly the stream")
	}
}

func TestCutOffCaptureGivesWhatIsWhole(t *testing.T) {
	whole := sample.Pcap(sample.Steady("239.1.1.1", 80_000, 1000, time.Second))
	o := dvbh(t, exitGood, "run", demoPlan, "--json", "-o", os.DevNull, "-i", judge.WriteFile(t, "cut.pcap", whole[:len(whole)-5]))
	if s := decode[summary](t, o.out); s.Streams[0].Sent != 9 || !s.Inputs[0].CutOff || !strings.Contains(o.err, "cut off after frame 9") {
		t.Errorf("%+v\n%s", s, o.err)
	}
}

func TestOfflineDropsAreAFault(t *testing.T) {
	capture := writeCapture(t, append(sample.Steady("239.1.1.1", 4e6, 1000, 3*time.Second), sample.Arrival{At: 3 * time.Second, Data: sample.Datagram("239.9.9.9", 100, 0)}))
	s := summarize(t, exitFaults, demoPlan, "-i", capture)
	if news := s.Streams[0]; news.In != 1500 || news.Sent+news.Dropped != 1500 || news.Drops.QueueFull != news.Dropped || s.Unclaimed != 1 {
		t.Errorf("%+v", s)
	}
}

func TestDurationIsExact(t *testing.T) {
	// The demo's multiplex carries 188,000,000 bits in 17 s.
	for _, input := range []string{demoCapture, writeCapture(t, nil)} {
		for duration, want := range map[string]int{"17s": 125_000, "3.4 s": 25_000} {
			if s := summarize(t, exitGood, demoPlan, "-i", input, "--duration", duration); s.Packets != want {
				t.Errorf("%s: %d packets, want %d", duration, s.Packets, want)
			}
		}
	}
}

func TestCaptureClockThatJumps(t *testing.T) {
	var list []sample.Arrival
	for i, at := range []time.Duration{0, time.Second, 999 * time.Millisecond, -time.Hour, 5 * time.Hour} {
		list = append(list, sample.Arrival{At: at, Data: sample.Datagram("239.1.1.1", 100, uint64(i))})
	}
	s := summarize(t, exitGood, demoPlan, "-i", writeCapture(t, list))
	if seconds := s.Packets * 17 / 125_000; s.Streams[0].Sent != 5 || s.Inputs[0].TimeJumps != 2 || seconds < 11 || seconds > 15 || !s.StartTime.Equal(sample.Epoch) {
		t.Errorf("%+v", s)
	}
}

func TestCapturesTakenTogetherKeepTheirDistance(t *testing.T) {
	one := func(at time.Duration) string {
		return writeCapture(t, []sample.Arrival{{At: at, Data: sample.Datagram("239.1.1.1", 100, 0)}})
	}
	planFile := writePlan(t, "destinations: 239.1.1.1, rate: 100 kbit/s")
	for later, fillers := range map[time.Duration]int{21 * time.Second: 10, 24 * time.Hour: 0} {
		if s := summarize(t, exitGood, planFile, "-i", one(later), "-i", one(0)).Streams[0]; s.Sent != 2 || s.Fillers != fillers {
			t.Errorf("%v later: %+v", later, s)
		}
	}
}
