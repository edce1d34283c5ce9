package main

import (
	"cmp"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
	"github.com/dvbh-playout/dvbh/mux"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

// The tests of this file hold the commands to the transcripts in testdata/stored. A difference means that bytes on
// air or a report have changed. If that is meant, write the transcripts again and read what has changed in them:
//
//	go test ./cmd/dvbh -run Stored -update

func TestStoredOutputOfTheExamples(t *testing.T) {
	plans, err := filepath.Glob(judge.Root("configs", "*.yaml"))
	if err != nil || len(plans) == 0 {
		t.Fatalf("no example plans: %v", err)
	}

	for _, path := range plans {
		file := filepath.Base(path)

		t.Run(strings.TrimSuffix(file, ".yaml"), func(t *testing.T) {
			s := newTranscript(t)

			s.sendAndReceive("configs/"+file, strings.Join(inputOf(t, path, "testdata/demo.pcap"), " "))
			s.compare()
		})
	}

	t.Run("annex-a", func(t *testing.T) {
		s := newTranscript(t)
		s.write("configs/studies/file/noise", sample.Noise(1, 100_000))

		s.sendAndReceive("configs/studies/annex-a.yaml", "--duration 20s")
		s.compare()
	})
}

func TestStoredOutputOfEachKindOfMultiplex(t *testing.T) {
	for _, name := range []string{"fixed", "statistical", "sfn"} {
		t.Run(name, func(t *testing.T) {
			s := newTranscript(t)
			s.write("traffic.pcap", sample.Pcap(mixedTraffic()))

			s.sendAndReceive("plans/"+name+".yaml", "--input traffic.pcap")
			s.compare()
		})
	}

	t.Run("random-access", func(t *testing.T) {
		s := newTranscript(t)

		s.sendAndReceive("plans/random-access.yaml", "--input testdata/demo.pcap")
		s.compare()
	})

	t.Run("shared", func(t *testing.T) {
		s := newTranscript(t)

		s.dvbh("run configs/data-broadcast.yaml --output host.ts --duration 8s")
		s.sendAndReceive("plans/shared.yaml", "--input testdata/demo.pcap")
		s.compare()
	})
}

func TestStoredOutputOfAReload(t *testing.T) {
	for _, scheduler := range []string{"fixed", "statistical"} {
		t.Run("reload-"+scheduler, func(t *testing.T) {
			s := newTranscript(t)

			s.write("mux.ts", reloadOnThePacketClock(t, scheduler))
			s.hash("mux.ts")
			s.receive()
			s.compare()
		})
	}
}

func TestStoredOutputOfFaults(t *testing.T) {
	t.Run("refused-plans", func(t *testing.T) {
		s := newTranscript(t)

		s.dvbh("check plans/mistakes.yaml")
		s.dvbh("check plans/overfull.yaml")
		s.compare()
	})

	t.Run("damaged-recording", func(t *testing.T) {
		s := newTranscript(t)

		s.dvbh("run configs/capture.yaml --output whole.ts")
		s.write("mux.ts", damaged(s.read("whole.ts")))
		s.dvbh("verify mux.ts --plan configs/minimal.yaml")
		s.receive()
		s.dvbh("extract whole.ts --loss 15% --pcap lossy.pcap")
		s.hash("lossy.pcap")
		s.compare()
	})
}

// mixedTraffic returns 8 s of datagrams of several sizes for the plans in testdata/stored/plans, in their order of
// arrival.
func mixedTraffic() []sample.Arrival {
	const length = 8 * time.Second

	traffic := slices.Concat(
		sample.Steady("239.1.1.1", 390_000, 1300, length),
		sample.Steady("239.1.1.2", 190_000, 1000, length),
		sample.Steady("239.1.1.3", 190_000, 1400, length),
		sample.Steady("239.1.1.4", 190_000, 5000, length),
		sample.Steady("ff15::5", 190_000, 300, length),
		sample.Steady("239.1.1.6", 200_000, 700, length),
	)
	slices.SortStableFunc(traffic, func(a, b sample.Arrival) int { return cmp.Compare(a.At, b.At) })

	return traffic
}

// reloadOnThePacketClock plays mixedTraffic through reload.yaml, goes over to reloaded.yaml after 3 s, and returns the
// stream.
func reloadOnThePacketClock(t *testing.T, scheduler string) []byte {
	load := func(name string) *plan.Plan {
		override := plan.Override{Key: "multiplex.scheduler", Values: []string{scheduler}}

		p, err := plan.Load(filepath.Join(storedFolder, "plans", name), override)
		if err != nil {
			t.Fatal(err)
		}

		return p
	}

	before := load("reload.yaml")

	after, err := load("reloaded.yaml").Succeeding(before)
	if err != nil {
		t.Fatal(err)
	}

	m, err := mux.New(before, sample.Epoch)
	if err != nil {
		t.Fatal(err)
	}

	clock := before.Multiplex.Clock
	stream := make([]ts.Packet, clock.Packets(14*time.Second))
	reloaded := false

	for _, arrival := range mixedTraffic() {
		m.Fill(stream[m.Now():clock.PacketAt(arrival.At)])
		m.Push(mux.Datagram{Data: arrival.Data})

		if !reloaded && arrival.At >= 3*time.Second {
			reloaded = true

			if err := m.Reload(after); err != nil {
				t.Fatal(err)
			}
		}
	}

	m.Fill(stream[m.Now():])

	return ts.Bytes(stream)
}

// damaged returns a stream in which one packet in a hundred is lost, repeated, or has a wrong bit.
func damaged(stream []byte) []byte {
	random := rand.New(rand.NewPCG(1, 2))

	var result []byte
	for packet := range slices.Chunk(stream, ts.PacketSize) {
		switch random.IntN(300) {
		case 0:
			continue
		case 1:
			result = append(result, packet...)
		case 2:
			packet[random.IntN(len(packet))] ^= 1 << random.IntN(8)
		}

		result = append(result, packet...)
	}

	return result
}
