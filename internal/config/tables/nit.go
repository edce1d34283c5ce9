package tables

import (
	"slices"

	ipmac "github.com/dvbh-playout/dvbh/int"
	"github.com/dvbh-playout/dvbh/internal/config/model"
	"github.com/dvbh-playout/dvbh/psisi"
)

// The sizes of one entry in the descriptors that the NIT has lists in.
const (
	cellSize          = 10
	cellFrequencySize = 7
	listedServiceSize = 3
)

func (b *builder) addNIT() {
	p := b.plan
	cells := cellsOf(p)

	nit := &psisi.NIT{
		TableID:     psisi.TableNIT,
		ID:          p.Network.ID,
		Descriptors: networkLoop(p, cells),
		Multiplexes: multiplexEntries(p, cells),
	}

	if hostServices, complete := listedInHost(&p.Host); complete {
		own := &nit.Multiplexes[0]
		own.Descriptors = append(own.Descriptors, serviceList(hostServices, p.Services)...)
	}

	mergeHostNIT(nit, &p.Host)

	b.add(subTable{
		name:        "nit",
		pid:         psisi.PIDNIT,
		interval:    p.Intervals.NIT,
		intervalKey: "nit",
		content:     nit,
		version:     &nit.Version,
		at:          b.services,
	})
}

// cellsOf returns the plan's own cell in the form of a neighbour, and then its neighbours.
func cellsOf(p *model.Plan) []*model.Neighbour {
	x := &p.Multiplex

	own := &model.Neighbour{
		TransportStreamID: x.TransportStreamID,
		Cell:              psisi.Cell{ID: x.CellID, Area: x.CellArea},
		Frequency:         x.Frequency,
		Modulation:        x.Modulation,
	}

	return append([]*model.Neighbour{own}, p.Neighbours...)
}

// networkLoop returns the NIT's first loop: the network's name, the way to the INTs, and the cells'
// areas.
func networkLoop(p *model.Plan, cells []*model.Neighbour) []psisi.Descriptor {
	loop := []psisi.Descriptor{psisi.NetworkName{Name: p.Network.Name}}

	if n := p.Network.Notification; n != nil {
		loop = append(loop, psisi.Linkage{
			TransportStreamID: n.TransportStreamID,
			OriginalNetworkID: n.OriginalNetworkID,
			Type:              ipmac.LinkageDeferred,
			Data:              n.Data(),
		})
	}

	if !hasBAT(p) {
		loop = append(loop, linkagesToINTs(p)...)
	}

	var areas []psisi.Cell
	for _, cell := range cells {
		areas = append(areas, cell.Cell)
	}

	for chunk := range slices.Chunk(areas, psisi.MaxDescriptorData/cellSize) {
		loop = append(loop, psisi.CellList{Cells: chunk})
	}

	return loop
}

func linkagesToINTs(p *model.Plan) []psisi.Descriptor {
	var loop []psisi.Descriptor
	for _, platform := range p.Platforms {
		loop = append(loop, linkageTo(p, platform))
	}

	return loop
}

// linkageTo points at the service that carries a platform's INT.
func linkageTo(p *model.Plan, platform *model.Platform) psisi.Linkage {
	return psisi.Linkage{
		TransportStreamID: p.Multiplex.TransportStreamID,
		OriginalNetworkID: p.Network.OriginalID,
		ServiceID:         platform.INTService.ID,
		Type:              ipmac.LinkageINT,
		Data:              ipmac.LinkageData(ipmac.LinkedPlatform{ID: platform.ID, Names: platform.Names}),
	}
}

// multiplexEntries returns the NIT's entry for each transport stream of the cells, the plan's own
// first.
func multiplexEntries(p *model.Plan, cells []*model.Neighbour) []psisi.Multiplex {
	var ids []uint16
	cellsByID := map[uint16][]*model.Neighbour{}

	for _, cell := range cells {
		id := cell.TransportStreamID
		if cellsByID[id] == nil {
			ids = append(ids, id)
		}

		cellsByID[id] = append(cellsByID[id], cell)
	}

	var entries []psisi.Multiplex

	for _, id := range ids {
		entries = append(entries, psisi.Multiplex{
			TransportStreamID: id,
			OriginalNetworkID: p.Network.OriginalID,
			Descriptors:       deliveryLoop(p, cellsByID[id]),
		})
	}

	return entries
}

// deliveryLoop says how to tune to a transport stream in the cells that carry it. The first cell
// gives the channel.
func deliveryLoop(p *model.Plan, cells []*model.Neighbour) []psisi.Descriptor {
	delivery := psisi.TerrestrialDelivery{
		Frequency:   cells[0].Frequency,
		Modulation:  cells[0].Modulation,
		TimeSlicing: model.AnyTimeSlicing(p.Streams),
		MPEFEC:      model.AnyFEC(p.Streams),
	}

	var links []psisi.CellFrequency

	for _, cell := range cells {
		links = append(links, psisi.CellFrequency{ID: cell.Cell.ID, Frequency: cell.Frequency})

		if cell.Frequency != delivery.Frequency {
			delivery.OtherFrequency = true
		}
	}

	loop := []psisi.Descriptor{delivery}
	for chunk := range slices.Chunk(links, psisi.MaxDescriptorData/cellFrequencySize) {
		loop = append(loop, psisi.CellFrequencyLink{Cells: chunk})
	}

	return loop
}

// serviceList lists the plan's services after some that are listed already.
//
// A loop has one complete list or none (TR 101 211, 4.2.1.2.2). So there is no list for more than
// 85 services, nor for a neighbour, which may have services that the plan does not know.
func serviceList(listed []psisi.ListedService, services []*model.Service) []psisi.Descriptor {
	for _, service := range services {
		// A host may announce the plan's services already.
		listed = slices.DeleteFunc(listed, func(other psisi.ListedService) bool { return other.ID == service.ID })
		listed = append(listed, psisi.ListedService{ID: service.ID, Type: service.Type})
	}

	if len(listed) > psisi.MaxDescriptorData/listedServiceSize {
		return nil
	}

	return []psisi.Descriptor{psisi.ServiceList{Services: listed}}
}
