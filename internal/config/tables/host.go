package tables

import (
	"slices"

	"github.com/dvbh-playout/dvbh/internal/config/model"
	"github.com/dvbh-playout/dvbh/psisi"
)

// listedInHost returns the services of a shared multiplex whose type its NIT or SDT gives, and
// whether all services of its PAT are among them.
func listedInHost(host *model.Host) (listed []psisi.ListedService, complete bool) {
	isListed := func(id uint16) bool {
		return slices.ContainsFunc(listed, func(service psisi.ListedService) bool { return service.ID == id })
	}

	if entry := model.HostEntry(host); entry != nil {
		for _, list := range psisi.Find[psisi.ServiceList](entry.Descriptors) {
			listed = append(listed, list.Services...)
		}
	}

	for _, service := range model.HostServices(host) {
		described := psisi.Find[psisi.Service](service.Descriptors)

		if len(described) > 0 && !isListed(service.ID) {
			listed = append(listed, psisi.ListedService{ID: service.ID, Type: described[0].Type})
		}
	}

	for _, program := range model.HostPrograms(host) {
		if !isListed(program.Number) {
			return listed, false
		}
	}

	return listed, true
}

// mergeHostNIT adds to the plan's NIT what only the host's says. In each loop the plan's
// descriptors stand first, so that no private_data_specifier of the host reaches them.
func mergeHostNIT(nit *psisi.NIT, host *model.Host) {
	if host.NIT == nil {
		return
	}

	mergeNetworkLoop(nit, host.NIT.Descriptors)

	for i := range host.NIT.Multiplexes {
		entry := &host.NIT.Multiplexes[i]

		// The host's entry for itself is the plan's first, even if the plan gives other ids.
		index := 0
		if entry != model.HostEntry(host) {
			index = indexOfEntry(nit, entry)
		}

		if index < 0 {
			nit.Multiplexes = append(nit.Multiplexes, *entry)
		} else {
			mergeEntry(&nit.Multiplexes[index], entry, index == 0)
		}
	}
}

// mergeNetworkLoop adds the host's first loop, without its name and without the cells that the plan
// has too.
func mergeNetworkLoop(nit *psisi.NIT, hostLoop []psisi.Descriptor) {
	planned := map[uint16]bool{}

	for _, list := range psisi.Find[psisi.CellList](nit.Descriptors) {
		for _, cell := range list.Cells {
			planned[cell.ID] = true
		}
	}

	for _, descriptor := range hostLoop {
		switch d := descriptor.(type) {
		case psisi.NetworkName:
		case psisi.CellList:
			mergeCells(nit, d, planned)
		default:
			nit.Descriptors = append(nit.Descriptors, d)
		}
	}
}

// mergeCells adds the cells of one of the host's lists that are not among the planned ones.
func mergeCells(nit *psisi.NIT, list psisi.CellList, planned map[uint16]bool) {
	var others []psisi.Cell

	for _, cell := range list.Cells {
		completeCell(nit, cell)

		if !planned[cell.ID] {
			others = append(others, cell)
		}
	}

	if len(others) > 0 {
		list.Cells = others
		nit.Descriptors = append(nit.Descriptors, list)
	}
}

// completeCell puts the host's description of a cell in the place of one that has no area.
func completeCell(nit *psisi.NIT, described psisi.Cell) {
	for _, list := range psisi.Find[psisi.CellList](nit.Descriptors) {
		for i, cell := range list.Cells {
			if cell.ID == described.ID && cell.Area == (psisi.Area{}) {
				list.Cells[i] = described
			}
		}
	}
}

// indexOfEntry returns the index of the NIT's entry for the same transport stream as other, or -1.
func indexOfEntry(nit *psisi.NIT, other *psisi.Multiplex) int {
	return slices.IndexFunc(nit.Multiplexes, func(entry psisi.Multiplex) bool {
		return entry.TransportStreamID == other.TransportStreamID && entry.OriginalNetworkID == other.OriginalNetworkID
	})
}

// mergeEntry adds the host's descriptors of a transport stream, but keeps the plan's channel and
// cells. In the plan's own entry it leaves out the host's service list too, which is a part of the
// plan's list.
func mergeEntry(entry, hostEntry *psisi.Multiplex, isOwn bool) {
	for _, descriptor := range hostEntry.Descriptors {
		switch descriptor.(type) {
		case psisi.TerrestrialDelivery, psisi.CellFrequencyLink:
			continue
		case psisi.ServiceList:
			if isOwn {
				continue
			}
		}

		entry.Descriptors = append(entry.Descriptors, descriptor)
	}
}
