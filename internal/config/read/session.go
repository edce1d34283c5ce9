package read

import (
	"errors"
	"strings"
	"time"

	"github.com/dvbh-playout/dvbh/flute"
	"github.com/dvbh-playout/dvbh/internal/config/document"
	"github.com/dvbh-playout/dvbh/internal/config/scalar"
	"github.com/dvbh-playout/dvbh/internal/config/spelling"
	"github.com/dvbh-playout/dvbh/internal/config/unit"
	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/mpe"
	"github.com/dvbh-playout/dvbh/raptor"
)

const (
	minSymbolSize = 32

	// maxSymbolSize keeps a packet in one section, over IPv6 and with LLC/SNAP too.
	maxSymbolSize = mpe.MaxPayload - mpe.LLCSNAPSize - inet.IPv6HeaderSize - inet.UDPHeaderSize - flute.MaxHeader

	defaultRepairShare  = 0.25
	defaultValidity     = 10 * time.Minute
	defaultSubBlockSize = 256 << 10
)

var (
	parseValidity     = unit.DurationWithin(4*time.Second, 30*24*time.Hour)
	parseSubBlockSize = unit.SizeWithin(16<<10, 64<<20)

	parseScheme = scalar.Spelled(
		[]string{"raptor", "none", "no-code", "on", "off"},
		flute.Raptor, flute.NoCode, flute.NoCode, flute.Raptor, flute.NoCode)
)

// readSession reads the keys of a carousel that shape its FLUTE session.
func readSession(m document.Mapping, extraChannels int) flute.Session {
	session := flute.Session{
		TSI:           flute.TSI(document.Optional(m, "tsi", scalar.LongID, 0)),
		SymbolSize:    document.Optional(m, "symbol_size", parseSymbolSize, 0),
		Interleave:    isOn(m, "interleave"),
		Passes:        document.Optional(m, "passes", parsePasses, 0),
		ExtraChannels: extraChannels,
	}
	session.Start, session.End = readPeriod(m)

	fdt := m.Get("fdt").Mapping("validity", "gzip")
	session.Validity = document.Optional(fdt, "validity", parseValidity, defaultValidity)
	session.CompressFDT = isOn(fdt, "gzip")

	checkpoint := m.Value().Checkpoint()
	readSessionFEC(&session, m.Get("fec"))

	if checkpoint.Clean() {
		checkSessionFEC(&session, m)
	}

	return session
}

// readSessionFEC reads a mapping of settings, or the name of the scheme alone.
func readSessionFEC(session *flute.Session, v document.Value) {
	m := v.OptionalMapping("scheme", "repair", "all_terminals", "sub_block_size")

	scheme := v
	if v.IsMapping() {
		scheme = m.Get("scheme")
	}

	session.Scheme = document.ParsedOr(scheme, parseScheme, flute.Raptor)
	if session.Scheme == flute.NoCode {
		for _, key := range []string{"repair", "all_terminals", "sub_block_size"} {
			if m.Has(key) {
				m.Get(key).Failf(`applies only with "scheme: raptor"`)
			}
		}

		return
	}

	session.Repair = document.Optional(m, "repair", unit.Percentage(1000), defaultRepairShare)

	subBlockSize := m.Get("sub_block_size")
	if isOn(m, "all_terminals") {
		session.SubBlockSize = document.ParsedOr(subBlockSize, parseSubBlockSize, defaultSubBlockSize)
	} else if subBlockSize.Given() {
		subBlockSize.Failf(`terminals without Raptor cannot read sub-blocks; add "all_terminals: on" if there are none`)
	}
}

// checkSessionFEC checks the carousel's other keys against its FEC scheme.
func checkSessionFEC(session *flute.Session, m document.Mapping) {
	excess := session.SymbolSize % raptor.Alignment

	switch {
	case session.Scheme == flute.Raptor && excess != 0:
		m.Get("symbol_size").Failf("with Raptor it is a multiple of %d; did you mean %d?",
			raptor.Alignment, session.SymbolSize-excess)
	case session.ExtraChannels > 0 && session.Repair == 0:
		m.Get("channels").Failf("further channels carry repair symbols, so they need Raptor with a repair above 0%%")
	}
}

// readPeriod reads the keys "start" and "end". A time that is left out is zero.
func readPeriod(m document.Mapping) (start, end time.Time) {
	start = document.Optional(m, "start", unit.Time, time.Time{})
	end = document.Optional(m, "end", unit.Time, time.Time{})

	if !end.IsZero() && !end.After(start) {
		m.Get("end").Failf("is not after start")
	}

	return start, end
}

// parseSymbolSize takes the number with or without its unit.
func parseSymbolSize(text string) (int, error) {
	text = strings.TrimSuffix(spelling.Fold(text), "bytes")
	text = strings.TrimSuffix(text, "byte")

	return scalar.Count(minSymbolSize, maxSymbolSize)(text)
}

// parsePasses returns 0 for "forever".
func parsePasses(text string) (int, error) {
	if spelling.Fold(text) == "forever" {
		return 0, nil
	}

	passes, err := scalar.Count(1, 1e9)(text)
	if err != nil {
		return 0, errors.New("needs a number from 1 on, or forever")
	}

	return passes, nil
}
