package report

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/dvbh-playout/dvbh/internal/analysis/verify"
	"github.com/dvbh-playout/dvbh/internal/config/model"
	"github.com/dvbh-playout/dvbh/internal/format/mip"
	"github.com/dvbh-playout/dvbh/plan"
)

// maxTabledTransmitters is how many transmitters a table shows. JSON has them all.
const maxTabledTransmitters = 100

// SFN is what the mega-frame initialization packets (MIPs) of a single-frequency network say.
type SFN struct {
	// MaxDelay is the time from a mega-frame's time stamp until the transmitters send it.
	MaxDelay Seconds `json:"max_delay_seconds"`

	// Round is the time in which a plan's MIPs address each transmitter once. It is 0 for a recording.
	Round Seconds `json:"round_seconds,omitempty"`

	// Transmitters has an entry for each transmitter that has any function. For a recording, the values
	// are the latest.
	Transmitters []Transmitter `json:"transmitters"`

	turns int
}

// Transmitter holds the functions for one transmitter (TS 101 191, 6.1). A function that it does not
// have is nil or empty.
type Transmitter struct {
	// ID is the tx_identifier, of which 0 stands for all transmitters.
	ID uint16 `json:"id"`

	// TimeOffset is its delay against the other transmitters, in nanoseconds.
	TimeOffset *int64 `json:"time_offset_ns,omitempty"`

	// FrequencyOffset is its offset from the centre frequency, in Hz.
	FrequencyOffset *int `json:"frequency_offset_hz,omitempty"`

	// Power is its effective radiated power, in dBm.
	Power *float64 `json:"power_dbm,omitempty"`

	// PrivateData has the bytes of each private data function, in hex.
	PrivateData []string `json:"private_data,omitempty"`

	// CellID is the cell id for its TPS.
	CellID *uint16 `json:"cell_id,omitempty"`

	// Bandwidth is "5 MHz", or names a reserved code.
	Bandwidth string `json:"bandwidth,omitempty"`

	// WaitForEnable names the functions that take effect only once they are enabled.
	WaitForEnable []string `json:"wait_for_enable,omitempty"`

	// Enable names the functions that are enabled.
	Enable []string `json:"enable,omitempty"`

	// Reserved has the tag and the bytes of each function that the standard does not define.
	Reserved []string `json:"reserved_functions,omitempty"`

	functions mip.Transmitter
}

// sfnOnAir reports the MIPs of a recording, or returns nil if it has none.
func sfnOnAir(mips verify.MIPSummary) *SFN {
	if mips.Count == 0 {
		return nil
	}

	return &SFN{MaxDelay: Seconds(mips.Last.MaxDelay), Transmitters: newTransmitters(mips.Transmitters)}
}

// sfnInPlan reports the MIPs of a plan, or returns nil if it has none.
func sfnInPlan(x *plan.Multiplex) *SFN {
	if !x.SFN {
		return nil
	}

	return &SFN{
		MaxDelay:     Seconds(x.MaxDelay),
		Round:        Seconds(model.AddressingTime(x)),
		Transmitters: newTransmitters(model.Details(x).Transmitters),
		turns:        len(model.Details(x).Turns),
	}
}

func newTransmitters(addressed []mip.Transmitter) []Transmitter {
	transmitters := []Transmitter{}

	for _, functions := range addressed {
		t := Transmitter{ID: uint16(functions.ID), functions: functions}
		for _, f := range functions.Functions {
			t.set(f)
		}

		transmitters = append(transmitters, t)
	}

	return transmitters
}

func (t *Transmitter) set(f mip.Function) {
	switch f.Tag {
	case mip.TagTimeOffset:
		t.TimeOffset = new(f.TimeOffset().Nanoseconds())
	case mip.TagFrequencyOffset:
		t.FrequencyOffset = new(f.FrequencyOffset())
	case mip.TagPower:
		t.Power = new(f.Power())
	case mip.TagPrivateData:
		t.PrivateData = append(t.PrivateData, f.Value())
	case mip.TagCellID:
		t.CellID = new(f.CellID())
	case mip.TagBandwidth:
		t.Bandwidth = f.Value()
	case mip.TagEnable:
		for _, tag := range f.Enabled() {
			t.Enable = append(t.Enable, tag.String())
		}
	default:
		t.Reserved = append(t.Reserved, fmt.Sprintf("%v: %v", f.Tag, f))
	}

	if f.Waits() {
		t.WaitForEnable = append(t.WaitForEnable, f.Tag.String())
	}
}

// transmitterColumn is a column of the table of transmitters. Its cell is empty for a transmitter that
// lacks the function.
type transmitterColumn struct {
	heading string
	cell    func(Transmitter) string
}

func functionColumn(heading string, tag mip.Tag) transmitterColumn {
	return transmitterColumn{heading: heading, cell: func(t Transmitter) string { return t.functions.Spell(tag) }}
}

var transmitterColumns = []transmitterColumn{
	{heading: "Transmitter", cell: func(t Transmitter) string { return t.functions.ID.String() }},
	functionColumn("Time offset", mip.TagTimeOffset),
	functionColumn("Frequency offset", mip.TagFrequencyOffset),
	functionColumn("Power", mip.TagPower),
	functionColumn("Cell id", mip.TagCellID),
	functionColumn("Bandwidth", mip.TagBandwidth),
	functionColumn("Enable", mip.TagEnable),
	functionColumn("Private data", mip.TagPrivateData),
	{heading: "Reserved functions", cell: func(t Transmitter) string { return strings.Join(t.Reserved, "; ") }},
}

// TransmitterTable returns a row of headings, and then a row of text for each of the first 100
// transmitters. It has only the columns that are in use, and no rows at all if no transmitter has a function.
func TransmitterTable(sfn *SFN) [][]string {
	if sfn == nil || len(sfn.Transmitters) == 0 {
		return nil
	}

	shown := sfn.Transmitters[:min(len(sfn.Transmitters), maxTabledTransmitters)]
	rows := make([][]string, 1+len(shown))

	for _, column := range transmitterColumns {
		if !slices.ContainsFunc(shown, func(t Transmitter) bool { return column.cell(t) != "" }) {
			continue
		}

		rows[0] = append(rows[0], column.heading)
		for i, t := range shown {
			rows[1+i] = append(rows[1+i], cmp.Or(column.cell(t), notApplicable))
		}
	}

	if hidden := len(sfn.Transmitters) - len(shown); hidden > 0 {
		rows = append(rows, []string{fmt.Sprintf("and %d more, which --json lists", hidden)})
	}

	return rows
}

// transmittersText returns the table of transmitters as a paragraph, and says whether they take turns.
func transmittersText(sfn *SFN) string {
	text := table(TransmitterTable(sfn)).paragraph()

	if sfn != nil && sfn.turns > 1 {
		text += fmt.Sprintf("They take turns in %d MIPs, so each is addressed every %v.\n", sfn.turns, sfn.Round)
	}

	return text
}
