package terminal_test

import (
	"slices"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

func TestAlignedSectionsAreToldFromPackedOnes(t *testing.T) {
	// The datagrams of each 100 ms arrive together, as those of a picture do.
	inLumps := func(size int) []sample.Arrival {
		traffic := sample.Steady(destination, 450_000, size, 2*time.Second)
		for i := range traffic {
			traffic[i].At = traffic[i].At.Truncate(100 * time.Millisecond)
		}

		return traffic
	}

	for settings := range kinds {
		for option, want := range map[string]bool{"on": true, "off": false} {
			p := fixture.Plan(t, "multiplex: {bitrate: 3 Mbit/s}\nservices: [{streams: [{destinations: "+
				destination+", rate: 500 kbit/s, aligned_sections: "+option+", "+settings+"}]}]")

			for _, size := range []int{230, 1300} {
				_, term := receive(t, fixture.Encapsulate(t, p, 4*time.Second, inLumps(size)), terminal.Options{})

				if s := term.Streams[0]; s.Packing.IsAligned(s.Kind) != want {
					t.Errorf("%s, %d bytes, aligned_sections %s: %+v", settings, size, option, s.Packing)
				}
			}
		}
	}
}

// After a reload, the scraps of aligned sections must not be laid out as those of packed ones.
func TestRepairFollowsASenderThatStopsPacking(t *testing.T) {
	const seeds = 10

	packed, _ := send(t, slicedWithFEC, 1300)
	aligned, _ := send(t, slicedWithFEC+", aligned_sections: on", 1300)

	// received counts the datagrams of an aligned stream under heavy loss, behind another without loss.
	received := func(before fixture.Stream) (count int) {
		stream := slices.Concat(before, aligned, aligned)
		stream.Recount(pid)

		for seed := range uint64(seeds) {
			damaged := slices.Clone(stream)
			noise := sample.Noise(seed, len(stream))

			for _, packet := range stream.On(pid) {
				if packet >= len(before)+len(aligned) && noise[packet] < 40 {
					damaged.Silence(packet)
				}
			}

			got, _ := receive(t, damaged, terminal.Options{})
			count += len(got)
		}

		return count
	}

	if afterPacked, afterAligned := received(packed), received(aligned); afterPacked != afterAligned {
		t.Errorf("%d datagrams arrive behind packed sections, and %d behind aligned ones", afterPacked, afterAligned)
	}
}
