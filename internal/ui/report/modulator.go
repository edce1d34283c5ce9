package report

import (
	"fmt"
	"strings"

	"github.com/dvbh-playout/dvbh/internal/config/model"
	"github.com/dvbh-playout/dvbh/internal/format/dvbt"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

// Modulator holds the settings under which a modulator sends what the NIT and the MIP say, at the
// rate that delta-t relies on. Its names are those of the plan's keys.
type Modulator struct {
	// Complete says that the plan names a modulation, and that this has the multiplex's bit rate.
	// Otherwise the settings from Bandwidth to Interleaver are only those that the plan writes.
	Complete bool `json:"complete"`

	Frequency     psisi.Frequency `json:"frequency"`           // in Hz
	Bandwidth     int             `json:"bandwidth,omitempty"` // in Hz
	Mode          string          `json:"mode,omitempty"`
	Constellation string          `json:"constellation,omitempty"`
	CodeRate      string          `json:"code_rate,omitempty"` // of this stream, whichever its priority
	GuardInterval string          `json:"guard_interval,omitempty"`
	Hierarchy     *Hierarchy      `json:"hierarchy"`
	Interleaver   string          `json:"interleaver,omitempty"`
	CellID        uint16          `json:"cell_id"`
	TimeSlicing   bool            `json:"time_slicing"` // bit s48 of the TPS
	MPEFEC        bool            `json:"mpe_fec"`      // bit s49 of the TPS
	SFN           bool            `json:"sfn"`

	// BitRate is rounded to a whole bit/s. BitRateFraction is exact, as in "188000000/17".
	BitRate         ts.BitRate `json:"bitrate"`
	BitRateFraction string     `json:"bitrate_fraction"`

	// These are present if the settings are not complete. Candidates has the modulations with the
	// multiplex's bit rate, or else the nearest in the NIT's bandwidth.
	NIT        *Channel  `json:"nit,omitempty"`
	Candidates []Channel `json:"candidates,omitempty"`
}

// Hierarchy says how a multiplex shares a hierarchical channel with another.
type Hierarchy struct {
	Alpha         int    `json:"alpha"`
	Priority      string `json:"priority"` // "HP" or "LP"
	OtherCodeRate string `json:"other_code_rate"`
}

// Channel is a modulation in words, with its bit rate.
type Channel struct {
	Modulation string     `json:"modulation"`
	BitRate    ts.BitRate `json:"bitrate"`
}

// newModulator returns the settings for a plan that has a multiplex.
func newModulator(p *plan.Plan) *Modulator {
	x := &p.Multiplex
	written := model.At(x)
	bits, seconds := x.Clock.Fraction()
	signalled, _ := x.Modulation.Clock() // A plan's modulation always has a bit rate.

	isNamed := written.Has("constellation") && written.Has("code_rate") && written.Has("guard_interval")

	m := &Modulator{
		Complete:        isNamed && signalled.BitRate() == x.Clock.BitRate(),
		Frequency:       x.Frequency,
		Hierarchy:       newHierarchy(x.Modulation),
		CellID:          x.CellID,
		TimeSlicing:     p.HasTimeSlicing(),
		MPEFEC:          p.HasFEC(),
		SFN:             x.SFN,
		BitRate:         x.Clock.BitRate(),
		BitRateFraction: fmt.Sprintf("%d/%d", bits, seconds),
	}

	m.setModulation(x.Modulation, func(key string) bool { return m.Complete || written.Has(key) })

	if !m.Complete {
		m.NIT = &Channel{Modulation: x.Modulation.String(), BitRate: signalled.BitRate()}
		m.Candidates = candidatesFor(x.Modulation, m.BitRate)
	}

	return m
}

// setModulation fills in those settings whose plan keys are known.
func (m *Modulator) setModulation(modulation psisi.Modulation, isKnown func(key string) bool) {
	ifKnown := func(key, value string) string {
		if isKnown(key) {
			return value
		}

		return ""
	}

	interleaver := "native"
	if modulation.InDepthInterleaver {
		interleaver = "in-depth"
	}

	if isKnown("bandwidth") {
		m.Bandwidth = dvbt.Hertz(modulation.Bandwidth)
	}

	m.Mode = ifKnown("mode", modulation.Mode.String())
	m.Constellation = ifKnown("constellation", modulation.Constellation.String())
	m.CodeRate = ifKnown("code_rate", modulation.CodeRate().String())
	m.GuardInterval = ifKnown("guard_interval", modulation.GuardInterval.String())
	m.Interleaver = ifKnown("interleaver", interleaver)
}

func newHierarchy(m psisi.Modulation) *Hierarchy {
	if m.Hierarchy == psisi.NoHierarchy {
		return nil
	}

	alpha := 1 << (m.Hierarchy - psisi.Alpha1)

	if m.LowPriority {
		return &Hierarchy{Alpha: alpha, Priority: "LP", OtherCodeRate: m.CodeRateHP.String()}
	}

	return &Hierarchy{Alpha: alpha, Priority: "HP", OtherCodeRate: m.CodeRateLP.String()}
}

func candidatesFor(signalled psisi.Modulation, rate ts.BitRate) []Channel {
	found := dvbt.Matching(signalled, rate, 0)
	if len(found) == 0 {
		found = dvbt.Nearest(signalled, rate)
	}

	var candidates []Channel
	for _, channel := range found {
		candidates = append(candidates, Channel{Modulation: channel.Modulation.String(), BitRate: channel.BitRate})
	}

	return candidates
}

// paragraph returns the settings after an empty line, or nothing if there are none.
func (m *Modulator) paragraph() string {
	if m == nil {
		return ""
	}

	var text strings.Builder

	add := func(setting, value string) {
		if value != "" {
			fmt.Fprintf(&text, "  %-20s%s\n", setting, value)
		}
	}

	text.WriteString("\nSet the modulator to:\n")
	add("Frequency", m.Frequency.String())

	if m.Bandwidth != 0 {
		add("Bandwidth", psisi.Frequency(m.Bandwidth).String())
	}

	add("Mode", m.Mode)
	add("Constellation", m.Constellation)
	add("Code rate", m.CodeRate)
	add("Guard interval", m.GuardInterval)
	add("Hierarchy", m.Hierarchy.text())
	add("Interleaver", m.Interleaver)
	add("Cell id", fmt.Sprintf("%d (0x%04X)", m.CellID, m.CellID))
	add("TPS: time slicing", switchText(m.TimeSlicing))
	add("TPS: MPE-FEC", switchText(m.MPEFEC))

	if m.SFN {
		add("SFN", "on, timed by the stream's MIPs")
	}

	add("Bit rate", m.bitRateText())

	return text.String() + m.candidatesText()
}

func (h *Hierarchy) text() string {
	if h == nil {
		return "none"
	}

	return fmt.Sprintf("alpha %d, on the %s input; the other has code rate %s", h.Alpha, h.Priority, h.OtherCodeRate)
}

func switchText(isOn bool) string {
	if isOn {
		return "on"
	}

	return "off"
}

func (m *Modulator) bitRateText() string {
	if strings.HasSuffix(m.BitRateFraction, "/1") {
		return fmt.Sprintf("%d bit/s", m.BitRate)
	}

	return fmt.Sprintf("%d bit/s (exactly %s)", m.BitRate, m.BitRateFraction)
}

// candidatesText says what stands in the place of settings that the plan does not determine.
func (m *Modulator) candidatesText() string {
	if m.Complete {
		return ""
	}

	var text strings.Builder

	text.WriteString("\nThe plan names no modulation that has its bit rate. The NIT signals:\n")
	text.WriteString(m.NIT.line())

	if m.Candidates[0].BitRate == m.BitRate {
		text.WriteString("The plan's bit rate is that of:\n")
	} else {
		text.WriteString("No modulation has the plan's bit rate. The nearest in that bandwidth:\n")
	}

	for _, candidate := range m.Candidates {
		text.WriteString(candidate.line())
	}

	text.WriteString("Write the modulator's own settings into \"multiplex\", and leave out \"bitrate\".\n")

	return text.String()
}

func (c Channel) line() string {
	return fmt.Sprintf("  %s (%d bit/s)\n", c.Modulation, c.BitRate)
}
