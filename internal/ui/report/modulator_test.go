package report

import (
	"fmt"
	"math/big"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
)

func modulatorOf(t *testing.T, multiplexKeys string) *Modulator {
	t.Helper()

	const text = "multiplex: {frequency: 602 MHz, %s}\n" +
		"services: [{streams: [{destinations: 239.1.1.1, rate: 100 kbit/s, mpe_fec: off}]}]"

	return NewBudget(fixture.Plan(t, fmt.Sprintf(text, multiplexKeys))).Modulator
}

func TestTheSettingsOfAHierarchicalChannel(t *testing.T) {
	m := modulatorOf(t, "cell_id: 300, bandwidth: 7 MHz, mode: 4k, interleaver: in-depth, constellation: 64-QAM, "+
		"code_rate: 2/3, guard_interval: 1/8, hierarchy: {alpha: 4, priority: LP, other_code_rate: 1/2}, sfn: on")

	checkJSON(t, m, `{
		"complete": true, "frequency": 602000000, "bandwidth": 7000000, "mode": "4k", "constellation": "64-QAM",
		"code_rate": "2/3", "guard_interval": "1/8",
		"hierarchy": {"alpha": 4, "priority": "LP", "other_code_rate": "1/2"},
		"interleaver": "in-depth", "cell_id": 300, "time_slicing": true, "mpe_fec": false, "sfn": true,
		"bitrate": 12901961, "bitrate_fraction": "658000000/51"}`)

	checkText(t, "."+m.paragraph(), `
.
Set the modulator to:
  Frequency           602 MHz
  Bandwidth           7 MHz
  Mode                4k
  Constellation       64-QAM
  Code rate           2/3
  Guard interval      1/8
  Hierarchy           alpha 4, on the LP input; the other has code rate 1/2
  Interleaver         in-depth
  Cell id             300 (0x012C)
  TPS: time slicing   on
  TPS: MPE-FEC        off
  SFN                 on, timed by the stream's MIPs
  Bit rate            12901961 bit/s (exactly 658000000/51)
`)
}

func TestABitRateAloneGivesNoModulation(t *testing.T) {
	m := modulatorOf(t, "bitrate: 5 Mbit/s")

	checkJSON(t, m, `{
		"complete": false, "frequency": 602000000, "hierarchy": null, "cell_id": 1,
		"time_slicing": true, "mpe_fec": false, "sfn": false, "bitrate": 5000000, "bitrate_fraction": "5000000/1",
		"nit": {"modulation": "8 MHz, 8k, 16-QAM, code rate 1/2, guard 1/8", "bitrate": 11058824},
		"candidates": [{"modulation": "8 MHz, 8k, QPSK, code rate 1/2, guard 1/4", "bitrate": 4976471}]}`)

	checkText(t, "."+modulatorOf(t, "bitrate: 9952941 bit/s, mode: 2k").paragraph(), `
.
Set the modulator to:
  Frequency           602 MHz
  Mode                2k
  Hierarchy           none
  Cell id             1 (0x0001)
  TPS: time slicing   on
  TPS: MPE-FEC        off
  Bit rate            9952941 bit/s

The plan names no modulation that has its bit rate. The NIT signals:
  8 MHz, 2k, 16-QAM, code rate 1/2, guard 1/8 (11058824 bit/s)
The plan's bit rate is that of:
  8 MHz, 2k, 16-QAM, code rate 1/2, guard 1/4 (9952941 bit/s)
  6 MHz, 2k, 16-QAM, code rate 2/3, guard 1/4 (9952941 bit/s)
Write the modulator's own settings into "multiplex", and leave out "bitrate".
`)
}

func TestSettingsAreCompleteOnlyIfTheyHaveTheBitRate(t *testing.T) {
	const named = "constellation: 16-QAM, code_rate: 1/2, guard_interval: 1/8, "

	cases := map[string]bool{
		named + "bitrate: 11058824 bit/s":                true,
		named + "bitrate: 11 Mbit/s":                     false,
		"bitrate: 11058824 bit/s":                        false,
		"bitrate: 11058824 bit/s, constellation: 16-QAM": false,
	}

	for keys, want := range cases {
		if m := modulatorOf(t, keys); m.Complete != want || (m.NIT == nil) != want {
			t.Errorf("%s: got %+v", keys, m)
		}
	}
}

// The rates are those of the table of useful bit rates in EN 300 744, for 8 MHz. They are worked
// out here from the Reed-Solomon packets in a super-frame of the 8k mode, which is 272 symbols.
func TestBitRatesFromPacketsInASuperFrame(t *testing.T) {
	const superFrameSymbols = 272

	codeRates := []string{"1/2", "2/3", "3/4", "5/6", "7/8"}
	symbolMicroseconds := map[string]int64{"1/4": 1120, "1/8": 1008, "1/16": 952, "1/32": 924}

	packets := map[string][]int64{
		"QPSK":   {1008, 1344, 1512, 1680, 1764},
		"16-QAM": {2016, 2688, 3024, 3360, 3528},
		"64-QAM": {3024, 4032, 4536, 5040, 5292},
	}

	for constellation, counts := range packets {
		for i, codeRate := range codeRates {
			for guard, microseconds := range symbolMicroseconds {
				keys := fmt.Sprintf("constellation: %s, code_rate: %s, guard_interval: %s",
					constellation, codeRate, guard)

				m := modulatorOf(t, keys)
				want := big.NewRat(counts[i]*188*8*1e6, superFrameSymbols*microseconds)

				if m.BitRateFraction != want.String() || fmt.Sprint(int64(m.BitRate)) != want.FloatString(0) {
					t.Errorf("%s: got %d and %s, want %v", keys, m.BitRate, m.BitRateFraction, want)
				}
			}
		}
	}
}
