package read

import (
	"fmt"
	"math"
	"slices"

	"github.com/dvbh-playout/dvbh/internal/config/document"
	"github.com/dvbh-playout/dvbh/internal/config/model"
	"github.com/dvbh-playout/dvbh/internal/config/scalar"
	"github.com/dvbh-playout/dvbh/internal/config/spelling"
	"github.com/dvbh-playout/dvbh/internal/config/unit"
	"github.com/dvbh-playout/dvbh/internal/format/mip"
	"github.com/dvbh-playout/dvbh/psisi"
)

// maxListed bounds the lists among a transmitter's keys. No MIP holds more.
const maxListed = 160

var transmitterKeys = []string{
	"id", "time_offset", "frequency_offset", "power", "private_data", "cell_id", "bandwidth",
	"wait_for_enable", "enable",
}

// readTransmitters reads the functions that the MIPs carry for single transmitters, and divides them
// among as many MIPs as they need.
func readTransmitters(x *model.Multiplex, list document.Value) {
	details := model.Details(x)
	details.TransmittersAt = map[mip.TransmitterID]document.Mapping{}
	bandwidth := x.Modulation.Bandwidth

	for _, v := range list.List(mip.MaxTransmitters) {
		checkpoint := v.Checkpoint()
		m := v.Mapping(transmitterKeys...)

		t := mip.Transmitter{
			ID:        document.Required(m, "id", "1", parseTransmitterID),
			Functions: readFunctions(m),
		}

		if !checkpoint.Clean() {
			continue
		}

		if earlier, isRepeated := details.TransmittersAt[t.ID]; isRepeated {
			m.Get("id").Failf("this transmitter is also %s; give it all its functions in one place", earlier.Where())

			continue
		}

		if len(t.Functions) == 0 {
			m.Failf("the transmitter has no function; give it one of %s", mip.SpellTags(mip.Tags))
		}

		if m.Has("bandwidth") && bandwidth != psisi.Bandwidth5MHz {
			m.Get("bandwidth").Warnf("the stream's bit rate and its NIT are those of a channel of %v", bandwidth)
		}

		details.Transmitters = append(details.Transmitters, t)
		details.TransmittersAt[t.ID] = m
	}

	room := mip.Room(mip.Implied(details.Transmitters, bandwidth))

	for _, t := range details.Transmitters {
		if t.Size() > room {
			details.TransmittersAt[t.ID].Failf("the transmitter takes %d bytes, and a MIP has room for %d; "+
				"shorten its private_data", t.Size(), room)
		}
	}

	details.Turns = mip.Turns(details.Transmitters, bandwidth)
}

// readFunctions reads the functions of one transmitter. The enable function comes last, behind those
// that may wait for it.
func readFunctions(m document.Mapping) []mip.Function {
	var functions []mip.Function

	waiting := readWaiting(m)

	if offset, ok := document.Parsed(m.Get("time_offset"), unit.TimeOffset); ok {
		functions = append(functions, mip.TimeOffset(offset))
	}

	if hertz, ok := document.Parsed(m.Get("frequency_offset"), unit.FrequencyOffset); ok {
		functions = append(functions, mip.FrequencyOffset(hertz))
	}

	if tenths, ok := document.Parsed(m.Get("power"), unit.Power); ok {
		functions = append(functions, mip.Power(tenths))
	}

	for _, v := range m.Get("private_data").List(maxListed) {
		functions = append(functions, mip.PrivateData(document.ParsedOr(v, scalar.Bytes, nil)))
	}

	if id, ok := document.Parsed(m.Get("cell_id"), scalar.ID); ok {
		functions = append(functions, mip.CellID(id, slices.Contains(waiting, mip.TagCellID)))
	}

	if _, ok := document.Parsed(m.Get("bandwidth"), scalar.OneOf(psisi.Bandwidth5MHz)); ok {
		functions = append(functions, mip.Bandwidth5MHz(slices.Contains(waiting, mip.TagBandwidth)))
	}

	if m.Has("enable") {
		var tags []mip.Tag
		for _, v := range m.Get("enable").List(maxListed) {
			tags = append(tags, document.ParsedOr(v, parseTag, 0))
		}

		functions = append(functions, mip.Enable(tags))
	}

	return functions
}

// readWaiting reads which of a transmitter's functions take effect only with an enable function.
func readWaiting(m document.Mapping) []mip.Tag {
	var waiting []mip.Tag

	for _, v := range m.Get("wait_for_enable").List(maxListed) {
		tag, ok := document.Parsed(v, scalar.OneOf(mip.TagCellID, mip.TagBandwidth))
		if !ok {
			continue
		}

		if key := tag.String(); !m.Has(key) && !m.Excuses(key) {
			v.Failf("the transmitter has no %s that could wait", key)
		}

		waiting = append(waiting, tag)
	}

	return waiting
}

func parseTransmitterID(text string) (mip.TransmitterID, error) {
	if spelling.Fold(text) == mip.All.String() {
		return mip.All, nil
	}

	id, err := scalar.Number[mip.TransmitterID](0, math.MaxUint16)(text)
	if err != nil {
		return 0, fmt.Errorf(`%w, or "all"`, err)
	}

	return id, nil
}

// parseTag takes the key of a function, or the number of its tag.
func parseTag(text string) (mip.Tag, error) {
	if number, err := scalar.Byte(text); err == nil {
		return mip.Tag(number), nil
	}

	return scalar.OneOf(mip.Tags...)(text)
}

// warnOfUnlistedCells warns of a transmitter whose TPS would name a cell that handsets cannot find in
// the NIT.
func warnOfUnlistedCells(p *model.Plan) {
	details := model.Details(&p.Multiplex)

	listed := []uint16{p.Multiplex.CellID}
	for _, neighbour := range p.Neighbours {
		listed = append(listed, neighbour.Cell.ID)
	}

	for _, t := range details.Transmitters {
		for _, f := range t.With(mip.TagCellID) {
			if !f.Waits() && !slices.Contains(listed, f.CellID()) {
				details.TransmittersAt[t.ID].Get("cell_id").Warnf(
					"the NIT lists no such cell; multiplex.cell_id is %d", p.Multiplex.CellID)
			}
		}
	}
}
