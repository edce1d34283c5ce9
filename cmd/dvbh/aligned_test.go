package main

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

// Among these sizes, a section ends at every byte of a packet.
func TestTsharkFindsEachAlignedSectionAtTheStartOfAPacket(t *testing.T) {
	judge.Need(t, "tshark")
	t.Parallel()

	var traffic []sample.Arrival
	for size := 49; size < 450; size++ {
		traffic = append(traffic, sample.Arrival{
			At:   time.Duration(size) * time.Millisecond,
			Data: sample.Datagram("ff15::1", size, uint64(size)),
		})
	}

	const keys = `pid: 0x101, destinations: "ff15::1", rate: 700 kbit/s, time_slicing: {cycle: 1 s}, `

	input := writeCapture(t, traffic)
	stream := encapsulate(t, planWithStreams(t, keys+"aligned_sections: on"), "--input", input)

	wantPayloads(t, "on air", tsharkPayloads(t, stream), tsharkPayloads(t, input))
	wantNoTsharkFaults(t, stream, transportOnly...)

	var starts, sections int

	for _, row := range judge.Tshark(t, stream, "mp2t.pid == 0x101", []string{"mp2t.pointer", "mpeg_sect.tid"}) {
		if pointer := row[0]; pointer != "" {
			wantEqual(t, "pointer_field", pointer, "0")
			starts++
		}

		sections += strings.Count(row[1], "0x")
	}

	wantAtLeast(t, "sections", sections, len(traffic)+64)
	wantEqual(t, "packets that start a section", starts, sections)
}

func TestCheckShowsWhatAlignedSectionsCost(t *testing.T) {
	type budget struct {
		Streams []struct {
			Reserved int `json:"reserved_bitrate"`
			Cost     int `json:"alignment_bitrate"`
		}
	}

	const keys = "rate: 400 kbit/s, time_slicing: off, mpe_fec: off, destinations: "

	planFile := planWithStreams(t, keys+"239.1.1.1, aligned_sections: on", keys+"239.1.1.2")
	streams := decodeJSON[budget](t, mustExit(t, exitGood, "check", planFile, "--json").stdout).Streams

	// A second has 50,000 bytes in up to 263 sections, of which each can take 200 bytes more.
	wantNear(t, "the reserve", float64(streams[0].Reserved), (50_000+263*200)/184.0*1504, 1)
	wantNear(t, "the cost", float64(streams[0].Cost), float64(streams[0].Reserved-streams[1].Reserved), 1)
	wantEqual(t, "the cost of packed sections", streams[1].Cost, 0)

	wantText(t, mustExit(t, exitGood, "check", planFile).stdout, "Aligned sections", "If packed")
}

func TestCarouselsAndTheGuideTakeAlignedSectionsFromTheMultiplex(t *testing.T) {
	t.Parallel()

	files := fileTree{"a.bin": sample.Noise(1, 60_000)}
	directory := files.writeTo(t, t.TempDir())

	// The carousel is elastic. Each of its symbols makes a section that all but wastes its last packet.
	planFile := writePlan(t, fmt.Sprintf(`
multiplex:
  {frequency: 602 MHz, bandwidth: 5 MHz, constellation: QPSK, code_rate: 1/2, guard_interval: 1/4,
   scheduler: statistical, aligned_sections: on}
guide: on
services:
- streams:
  - rate: 50 kbit/s
    max_rate: 1500 kbit/s
    carousels: [{directory: %q, destination: "239.1.2.1:4001", symbol_size: 312}]
`, directory))

	stream := encapsulate(t, planFile, "--duration", "12s")
	wantCleanStream(t, stream, "--plan", planFile)

	verified := mustExit(t, exitGood, "verify", stream, "--json").stdout
	wantEqual(t, "aligned streams", strings.Count(verified, `"aligned_sections": true`), 2)
	wantFiles(t, extractFiles(t, exitGood, stream).withoutURNs(), files)
}
