package planimport

import (
	"slices"

	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/psisi"
)

func (b *builder) addArea(e *entry, cell uint16) {
	for _, list := range psisi.Find[psisi.CellList](b.air.NIT.Descriptors) {
		if i := slices.IndexFunc(list.Cells, func(c psisi.Cell) bool { return c.ID == cell }); i >= 0 && list.Cells[i].Area != (psisi.Area{}) {
			south, west, north, east := list.Cells[i].Area.Degrees()
			e.add("cell_area", "{south: %.3f, west: %.3f, north: %.3f, east: %.3f}", south, west, north, east)
			return
		}
	}
}

// addNeighbours adds the other cells that have this multiplex, or another with some of its flows. No table gives their phase.
func (b *builder) addNeighbours() {
	if b.air.Delivery() == nil {
		return
	}
	for _, m := range b.air.NIT.Multiplexes {
		carried, isOwn := b.carriedIn(m), m.TransportStreamID == b.transportStreamID
		if m.OriginalNetworkID != b.originalID || !isOwn && len(carried) == 0 {
			continue
		}
		for _, link := range psisi.Find[psisi.CellFrequencyLink](m.Descriptors) {
			for _, cell := range link.Cells {
				if isOwn && cell.ID == b.cellID {
					continue
				}
				e := b.root.child("neighbours").item("")
				e.add("cell_id", "%d", cell.ID)
				e.add("frequency", "%v", cell.Frequency)
				if b.addArea(e, cell.ID); isOwn {
					continue
				}
				e.add("transport_stream_id", "%d", m.TransportStreamID)
				if d := firstOf[psisi.TerrestrialDelivery](m.Descriptors); len(d) > 0 && d[0].Modulation != b.air.Delivery().Modulation {
					addModulation(e.child("modulation"), d[0].Modulation)
				}
				for _, ids := range carried {
					e.child("services").item("{service: %d, id: %d}", ids[0], ids[1])
				}
			}
		}
	}
}

// carriedIn returns the ids, here and there, of the services that another multiplex has too.
func (b *builder) carriedIn(m psisi.Multiplex) (ids [][2]uint16) {
	for _, service := range b.services {
		if i := slices.IndexFunc(b.air.Routes, func(there *terminal.Route) bool {
			return there.TransportStreamID == m.TransportStreamID && slices.ContainsFunc(service.Components, func(c *terminal.Component) bool {
				return len(c.Routes) > 0 && c.Routes[0].Entry == there.Entry
			})
		}); i >= 0 {
			ids = append(ids, [2]uint16{service.Number, b.air.Routes[i].ServiceID})
		}
	}
	return ids
}
