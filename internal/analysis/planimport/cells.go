package planimport

import (
	"slices"

	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/psisi"
)

// addOwnCell adds the cell that has this multiplex on its frequency.
func (b *builder) addOwnCell(multiplex *entry, frequency psisi.Frequency) {
	for _, cell := range cellsOf(b.air.Own()) {
		if cell.Frequency == frequency {
			b.cellID = cell.ID
			multiplex.add("cell_id", "%d", cell.ID)
			b.addArea(multiplex, cell.ID)

			return
		}
	}
}

// cellsOf returns the cells in which the NIT says that a multiplex is sent.
func cellsOf(m *psisi.Multiplex) []psisi.CellFrequency {
	var cells []psisi.CellFrequency
	for _, link := range psisi.Find[psisi.CellFrequencyLink](m.Descriptors) {
		cells = append(cells, link.Cells...)
	}

	return cells
}

// addArea adds the area of a cell, if the NIT gives one.
func (b *builder) addArea(e *entry, cellID uint16) {
	for _, list := range psisi.Find[psisi.CellList](b.air.NIT.Descriptors) {
		i := slices.IndexFunc(list.Cells, func(c psisi.Cell) bool { return c.ID == cellID })
		if i < 0 || list.Cells[i].Area == (psisi.Area{}) {
			continue
		}

		south, west, north, east := list.Cells[i].Area.Degrees()
		e.add("cell_area", "{south: %.3f, west: %.3f, north: %.3f, east: %.3f}", south, west, north, east)

		return
	}
}

// addNeighbours adds the other cells that have this multiplex, and the cells of other multiplexes
// that have some of its flows. No table gives their phase.
func (b *builder) addNeighbours() {
	if b.air.Delivery() == nil {
		return
	}

	for _, m := range b.air.NIT.Multiplexes {
		if m.OriginalNetworkID != b.ids.originalNetwork {
			continue
		}

		if m.TransportStreamID == b.ids.transportStream {
			b.addCellsOfThisMultiplex(&m)
		} else {
			b.addCellsOfAnotherMultiplex(&m)
		}
	}
}

func (b *builder) addCellsOfThisMultiplex(m *psisi.Multiplex) {
	for _, cell := range cellsOf(m) {
		if cell.ID != b.cellID {
			b.addNeighbour(cell)
		}
	}
}

func (b *builder) addCellsOfAnotherMultiplex(m *psisi.Multiplex) {
	services := b.servicesAlsoIn(m)
	if len(services) == 0 {
		return
	}

	delivery, hasDelivery := firstOf[psisi.TerrestrialDelivery](m.Descriptors)

	for _, cell := range cellsOf(m) {
		neighbour := b.addNeighbour(cell)
		neighbour.add("transport_stream_id", "%d", m.TransportStreamID)

		if hasDelivery && delivery.Modulation != b.air.Delivery().Modulation {
			addModulation(neighbour.child("modulation"), delivery.Modulation)
		}

		for _, service := range services {
			neighbour.child("services").addItem("{service: %d, id: %d}", service.idHere, service.idThere)
		}
	}
}

func (b *builder) addNeighbour(cell psisi.CellFrequency) *entry {
	neighbour := b.root.child("neighbours").addMapping()
	neighbour.add("cell_id", "%d", cell.ID)
	neighbour.add("frequency", "%v", cell.Frequency)
	b.addArea(neighbour, cell.ID)

	return neighbour
}

// commonService is a service that this multiplex and another both carry.
type commonService struct {
	idHere, idThere uint16
}

// servicesAlsoIn returns the services of the plan that another multiplex has too. An entry of the
// INT then has a location in each multiplex.
func (b *builder) servicesAlsoIn(m *psisi.Multiplex) []commonService {
	var common []commonService

	for _, service := range b.services {
		for _, there := range b.air.Routes {
			if there.TransportStreamID == m.TransportStreamID && sharesEntry(service, there) {
				common = append(common, commonService{idHere: service.Number, idThere: there.ServiceID})

				break
			}
		}
	}

	return common
}

// sharesEntry reports whether the first route to one of a service's components comes from the same
// entry of the INT as another route does.
func sharesEntry(service *terminal.Service, other *terminal.Route) bool {
	return slices.ContainsFunc(service.Components, func(c *terminal.Component) bool {
		return len(c.Routes) > 0 && c.Routes[0].Entry == other.Entry
	})
}
