package read

import (
	"strings"

	"github.com/dvbh-playout/dvbh/internal/config/document"
	"github.com/dvbh-playout/dvbh/internal/config/scalar"
	"github.com/dvbh-playout/dvbh/internal/config/spelling"
	"github.com/dvbh-playout/dvbh/internal/config/unit"
	"github.com/dvbh-playout/dvbh/psisi"
)

var (
	parseMode          = scalar.OneOf(psisi.Mode2k, psisi.Mode4k, psisi.Mode8k)
	parseInnerCodeRate = scalar.OneOf(psisi.Rate1of2, psisi.Rate2of3, psisi.Rate3of4, psisi.Rate5of6, psisi.Rate7of8)
	parseGuardInterval = scalar.OneOf(psisi.Guard1of4, psisi.Guard1of8, psisi.Guard1of16, psisi.Guard1of32)
	parseAlpha         = scalar.OneOf(psisi.Alpha1, psisi.Alpha2, psisi.Alpha4)
	parseIsLowPriority = scalar.Spelled([]string{"HP", "LP", "high", "low"}, false, true, false, true)
)

// readModulation reads the keys of a DVB-T channel, which stand in m beside others.
func readModulation(m document.Mapping) psisi.Modulation {
	// A guess at such a key would give a wrong bit rate, so it is needed unless the plan states the
	// rate.
	decisive := func(key, example string) document.Value {
		if bitrate := m.Get("bitrate"); bitrate.Given() || bitrate.Excused() {
			return m.Get(key)
		}

		return m.Need(key, example)
	}

	modulation := psisi.Modulation{
		Bandwidth:          document.Optional(m, "bandwidth", parseBandwidth, psisi.Bandwidth8MHz),
		Mode:               document.Optional(m, "mode", parseMode, psisi.Mode8k),
		Constellation:      document.ParsedOr(decisive("constellation", "16-QAM"), parseConstellation, psisi.QAM16),
		CodeRateHP:         document.ParsedOr(decisive("code_rate", "1/2"), parseInnerCodeRate, psisi.Rate1of2),
		GuardInterval:      document.ParsedOr(decisive("guard_interval", "1/8"), parseGuardInterval, psisi.Guard1of8),
		InDepthInterleaver: document.Optional(m, "interleaver", scalar.Either("native", "in-depth"), false),
	}

	if modulation.InDepthInterleaver && modulation.Mode == psisi.Mode8k {
		m.Get("interleaver").Failf("the in-depth interleaver is for the 2k and 4k modes")
	}

	readHierarchy(&modulation, m)

	return modulation
}

// readHierarchy reads the key "hierarchy" of m. The key "code_rate" beside it gives the code rate
// of the plan's own stream, whichever priority that has.
func readHierarchy(modulation *psisi.Modulation, m document.Mapping) {
	hierarchy, on := feature(m.Get("hierarchy"), false, "alpha", "priority", "other_code_rate")
	if !on {
		return
	}

	modulation.Hierarchy = document.Required(hierarchy, "alpha", "2", parseAlpha)
	modulation.LowPriority = document.Required(hierarchy, "priority", "HP", parseIsLowPriority)
	modulation.CodeRateLP = document.Optional(hierarchy, "other_code_rate", parseInnerCodeRate, modulation.CodeRateHP)

	if modulation.LowPriority {
		modulation.CodeRateHP, modulation.CodeRateLP = modulation.CodeRateLP, modulation.CodeRateHP
	}

	if modulation.Constellation == psisi.QPSK {
		m.Get("constellation").Failf("hierarchical modulation needs 16-QAM or 64-QAM")
	}
}

func parseBandwidth(text string) (psisi.Bandwidth, error) {
	width, err := unit.Hertz(text)
	if err != nil {
		return 0, err
	}

	parse := scalar.OneOf(psisi.Bandwidth8MHz, psisi.Bandwidth7MHz, psisi.Bandwidth6MHz, psisi.Bandwidth5MHz)

	return parse(width.String())
}

// parseConstellation takes "QAM16" as well as "16-QAM".
func parseConstellation(text string) (psisi.Constellation, error) {
	if order, reversed := strings.CutPrefix(spelling.Fold(text), "qam"); reversed {
		text = order + "qam"
	}

	return scalar.OneOf(psisi.QPSK, psisi.QAM16, psisi.QAM64)(text)
}
