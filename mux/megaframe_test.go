package mux

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/mip"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

// sfnPlan is the text of a plan, given the keys of its modulation and those of sfn.
func sfnPlan(modulation, sfn string) []byte {
	return fmt.Appendf(nil, `
multiplex: {frequency: 602 MHz, %s, sfn: {%s}}
services: [{streams: [{destinations: 239.1.1.1, rate: 100 kbit/s, time_slicing: off, mpe_fec: off}]}]`,
		modulation, sfn)
}

func parseSFN(t *testing.T, text []byte) *plan.Plan {
	t.Helper()

	p, err := plan.Parse(text, "test.yaml")
	if err != nil {
		t.Fatal(err)
	}

	return p
}

func startSFN(t *testing.T, text []byte, start time.Time) *Mux {
	return tuneInAt(t, parseSFN(t, text), start).mux
}

// nextMIP builds a mega-frame, and returns its MIP.
func nextMIP(m *Mux) ts.Packet {
	packets := make([]ts.Packet, m.megaFramer.size)
	m.Fill(packets)

	return packets[0]
}

// The recordings have only the MIPs. Those are the last packets of their mega-frames, and ours are the first.
func TestOurMIPsEqualThoseOfRealNetworks(t *testing.T) {
	for _, c := range []struct {
		recording string
		guard     string
		maxDelay  string
		count     int
	}{
		{recording: "tsduck-test/rai-mips.ts", guard: "1/4", maxDelay: "900 ms", count: 2},
		{recording: "rust-dvb/tnt-mips.ts", guard: "1/8", maxDelay: "899.634 ms", count: 17},
	} {
		t.Run(c.recording, func(t *testing.T) {
			file := judge.Recording(t, c.recording)
			recorded := slices.Collect(slices.Chunk(judge.ReadFile(t, file), ts.PacketSize))
			expect(t, "MIPs", len(recorded), c.count)

			first, err := mip.Parse((*ts.Packet)(recorded[0]))
			if err != nil {
				t.Fatal(err)
			}

			// Our multiplex starts a mega-frame before the first time stamp. All others must then agree.
			channel, _ := first.Modulation.Clock()
			start := sample.Epoch.Add(first.TimeStamp - channel.Duration(mip.MegaFrame(first.Modulation)))

			modulation := "constellation: 64-QAM, code_rate: 3/4, guard_interval: " + c.guard
			m := startSFN(t, sfnPlan(modulation, "max_delay: "+c.maxDelay), start)

			for i, theirs := range recorded {
				ours := nextMIP(m)

				// The counter and the pointer are theirs, and the CRC follows from those.
				ours[3] = ours[3]&0xF0 | theirs[3]&0x0F
				copy(ours[6:8], theirs[6:8])
				binary.BigEndian.PutUint32(ours[21:], ts.CRC(ours[:21]))

				if !bytes.Equal(ours[:], theirs) {
					t.Errorf("MIP %d is\n% X, and theirs\n% X", i, ours[:26], theirs[:26])
				}

				if _, err := mip.Parse((*ts.Packet)(theirs)); err != nil {
					t.Errorf("MIP %d: %v", i, err)
				}
			}
		})
	}
}

const smallSFN = "constellation: QPSK, code_rate: 1/2, guard_interval: 1/4"

// addressingOf returns individual_addressing_length and the bytes that it counts.
func addressingOf(packet ts.Packet) []byte { return packet[20 : 21+int(packet[20])] }

func TestThePlansFunctionsGoOnAirAndAReloadChangesThem(t *testing.T) {
	const (
		before = `transmitters: [
  {id: 11, time_offset: -10 us, frequency_offset: -0.25 kHz, power: 2 kW, private_data: [01 AB, FF]},
  {id: 0x1234, cell_id: 7, bandwidth: 5 MHz, wait_for_enable: cell_id}]`
		after = "transmitters: {id: all, enable: [cell_id]}"
	)

	m := startSFN(t, sfnPlan(smallSFN, before), sample.Epoch)

	want := judge.Hex("22  000B 14 0004FF9C 0105FFFF06 02040276 030401AB 0303FF  1234 08 0405000780 060300")
	if got := addressingOf(nextMIP(m)); !bytes.Equal(got, want) {
		t.Errorf("the addressing is % X, want % X", got, want)
	}

	next, err := parseSFN(t, sfnPlan(smallSFN, after)).Succeeding(m.Plan())
	if err != nil {
		t.Fatal(err)
	}

	if err := m.Reload(next); err != nil {
		t.Fatal(err)
	}

	want = judge.Hex("06  0000 03 050304")
	if got := addressingOf(nextMIP(m)); !bytes.Equal(got, want) {
		t.Errorf("after the reload the addressing is % X, want % X", got, want)
	}
}

// A time offset takes 7 bytes, so 23 of them fit the 163 bytes of a MIP.
func TestTransmittersTakeTurns(t *testing.T) {
	var list string
	for id := 1; id <= 50; id++ {
		list += fmt.Sprintf("{id: %d, time_offset: %d us},", id, id)
	}

	m := startSFN(t, sfnPlan(smallSFN, "transmitters: ["+list+"]"), sample.Epoch)

	for _, want := range []struct{ first, count int }{{1, 23}, {24, 23}, {47, 4}, {1, 23}} {
		addressing := addressingOf(nextMIP(m))

		expect(t, "the first transmitter", int(addressing[2]), want.first)
		expect(t, "individual_addressing_length", int(addressing[0]), 7*want.count)
	}
}
