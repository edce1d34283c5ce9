package main

import (
	"fmt"
	"slices"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/ts"
)

// modulatorSettings is "modulator" in the JSON of check.
type modulatorSettings struct {
	Frequency     int64
	Bandwidth     int
	Mode          string
	Constellation string
	CodeRate      string `json:"code_rate"`
	GuardInterval string `json:"guard_interval"`
	Interleaver   string
	CellID        int  `json:"cell_id"`
	TimeSlicing   bool `json:"time_slicing"`
	MPEFEC        bool `json:"mpe_fec"`

	Hierarchy struct {
		Alpha         int
		Priority      string
		OtherCodeRate string `json:"other_code_rate"`
	}
}

// Each list has its values in the order of their codes, which the NIT and the MIP share.
var (
	constellationCodes = []string{"QPSK", "16-QAM", "64-QAM"}
	codeRateCodes      = []string{"1/2", "2/3", "3/4", "5/6", "7/8"}
	guardCodes         = []string{"1/32", "1/16", "1/8", "1/4"}
	modeCodes          = []string{"2k", "8k", "4k"}
	alphaCodes         = []int{0, 1, 2, 4}
)

func bitOf(isSet bool) int {
	if isSet {
		return 1
	}

	return 0
}

func (s modulatorSettings) hierarchyCode() int {
	return bitOf(s.Interleaver == "in-depth")<<2 | slices.Index(alphaCodes, s.Hierarchy.Alpha)
}

// inTheNIT returns the values of tshark's fields of the terrestrial delivery descriptor.
func (s modulatorSettings) inTheNIT() map[string]int {
	fields := map[string]int{
		"centre_freq":           int(s.Frequency),
		"bandwidth":             slices.Index([]int{8e6, 7e6, 6e6, 5e6}, s.Bandwidth),
		"priority":              bitOf(s.Hierarchy.Priority != "LP"),
		"time_slicing_ind":      bitOf(!s.TimeSlicing),
		"mpe_fec_ind":           bitOf(!s.MPEFEC),
		"constellation":         slices.Index(constellationCodes, s.Constellation),
		"hierarchy_information": s.hierarchyCode(),
		"guard_interval":        slices.Index(guardCodes, s.GuardInterval),
		"transmission_mode":     slices.Index(modeCodes, s.Mode),
	}

	own := slices.Index(codeRateCodes, s.CodeRate)
	other := slices.Index(codeRateCodes, s.Hierarchy.OtherCodeRate)

	switch s.Hierarchy.Priority {
	case "HP":
		fields["code_rate_hp_stream"] = own
		fields["code_rate_lp_stream"] = other
	case "LP":
		fields["code_rate_hp_stream"] = other
		fields["code_rate_lp_stream"] = own
	default:
		fields["code_rate_hp_stream"] = own
	}

	return fields
}

// inTheMIP returns the bits P0 to P31 of tps_mip.
func (s modulatorSettings) inTheMIP() string {
	return fmt.Sprintf("%02b%03b%03b%02b%02b%02b%b%b%b%015b",
		slices.Index(constellationCodes, s.Constellation),
		s.hierarchyCode(),
		slices.Index(codeRateCodes, s.CodeRate),
		slices.Index(guardCodes, s.GuardInterval),
		slices.Index(modeCodes, s.Mode),
		slices.Index([]int{7e6, 8e6, 6e6, 5e6}, s.Bandwidth),
		bitOf(s.Hierarchy.Priority != "LP"),
		bitOf(s.TimeSlicing),
		bitOf(s.MPEFEC),
		0)
}

func TestTheModulatorsSettingsAreThoseOnAir(t *testing.T) {
	const planText = "multiplex: {frequency: 538.166 MHz, cell_id: 0x1234, sfn: on, %s}\n" +
		"services: [{streams: [{destinations: 239.1.1.1, rate: 100 kbit/s, %s}]}]"

	cases := map[string]struct{ multiplex, stream string }{
		"8k": {multiplex: demoModulation},
		"5 MHz": {
			multiplex: "bandwidth: 5 MHz, mode: 2k, constellation: QPSK, code_rate: 7/8, guard_interval: 1/32",
			stream:    "mpe_fec: off",
		},
		"4k and low priority": {
			multiplex: "bandwidth: 7 MHz, mode: 4k, interleaver: in-depth, constellation: 64-QAM, code_rate: 2/3, " +
				"guard_interval: 1/16, hierarchy: {alpha: 4, priority: LP, other_code_rate: 1/2}",
			stream: "time_slicing: off, mpe_fec: off",
		},
		"high priority": {
			multiplex: "bandwidth: 6 MHz, constellation: 16-QAM, code_rate: 3/4, guard_interval: 1/4, " +
				"hierarchy: {alpha: 1, priority: HP, other_code_rate: 5/6}",
			stream: "time_slicing: off, mpe_fec: on",
		},
	}

	for name, c := range cases {
		t.Run(name, func(t *testing.T) {
			planFile := writePlan(t, fmt.Sprintf(planText, c.multiplex, c.stream))
			stream := encapsulate(t, planFile, "--duration", "200ms")

			checked := mustExit(t, exitGood, "check", planFile, "--json")
			settings := decodeJSON[struct{ Modulator modulatorSettings }](t, checked.stdout).Modulator

			// tshark has no dissector for the MIP, which is the stream's first packet.
			const tpsOffset = 16

			first := judge.ReadFile(t, stream)[:ts.PacketSize]
			tps := fmt.Sprintf("%08b%08b%08b%08b",
				first[tpsOffset], first[tpsOffset+1], first[tpsOffset+2], first[tpsOffset+3])
			wantEqual(t, "tps_mip", tps, settings.inTheMIP())

			t.Run("tshark", func(t *testing.T) {
				judge.Need(t, "tshark")

				// The cell frequency link descriptor, which tshark does not dissect, has the cell id.
				filter := fmt.Sprintf("dvb_nit contains 6d:07:%02x:%02x", settings.CellID>>8, settings.CellID&0xFF)
				for field, value := range settings.inTheNIT() {
					filter += fmt.Sprintf(" && mpeg_descr.terr_delivery.%s == %d", field, value)
				}

				wantAtLeast(t, "NITs with "+filter, tsharkCount(t, stream, filter), 1)
			})
		})
	}
}
