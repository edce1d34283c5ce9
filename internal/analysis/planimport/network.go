package planimport

import (
	ipmac "github.com/dvbh-playout/dvbh/int"
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/psisi"
)

// identifiers name a multiplex.
type identifiers struct {
	network         uint16
	originalNetwork uint16
	transportStream uint16
}

// identify takes each identifier from the table that handsets go by: the NIT or the PAT, else the
// INT, else the SDT. It reads the tables from the least trusted to the most.
func identify(air *terminal.Signalling) identifiers {
	ids := identifiers{transportStream: 1}

	if sdt := air.SDT; sdt != nil {
		ids = identifiers{
			network:         sdt.OriginalNetworkID,
			originalNetwork: sdt.OriginalNetworkID,
			transportStream: sdt.TransportStreamID,
		}
	}

	for _, route := range air.Routes {
		if route.Here || air.PAT == nil {
			ids = identifiers{
				network:         route.NetworkID,
				originalNetwork: route.OriginalNetworkID,
				transportStream: route.TransportStreamID,
			}

			break
		}
	}

	if air.NIT != nil {
		ids.network = air.NIT.ID
	}

	if own := air.Own(); own != nil {
		ids.originalNetwork = own.OriginalNetworkID
	}

	if air.PAT != nil {
		ids.transportStream = air.PAT.TransportStreamID
	}

	return ids
}

func (b *builder) addNetwork() {
	network := b.root.child("network")

	if b.air.SDT != nil || b.air.NIT != nil || len(b.air.Routes) > 0 {
		network.add("id", "0x%04X", b.ids.network)
		network.add("original_id", "0x%04X", b.ids.originalNetwork)
	}

	if b.air.NIT != nil {
		if d, ok := firstOf[psisi.NetworkName](b.air.NIT.Descriptors); ok {
			network.add("name", "%s", quote(d.Name))
		}
	}

	b.addLanguage(network)

	if b.air.TOT != nil {
		addTimeZone(network, b.air.TOT)
	}

	if deferrals := b.air.Deferrals(); len(deferrals) > 0 {
		b.addNotification(network, deferrals[0])
	}
}

// addLanguage adds the language of the first component that the SDT describes.
func (b *builder) addLanguage(network *entry) {
	for _, service := range b.air.Services {
		for _, component := range service.Components {
			if component.Broadcast != nil {
				network.add("language", "%s", quote(component.Broadcast.Language))

				return
			}
		}
	}
}

// addNotification adds a linkage of type 0x0C, by which the NIT leaves it to another table to lead
// to the INTs.
func (b *builder) addNotification(network *entry, linkage psisi.Linkage) {
	notification := network.child("notification").remark("linkage 0x0C")
	notification.add("transport_stream_id", "%d", linkage.TransportStreamID)
	notification.add("original_network_id", "0x%04X", linkage.OriginalNetworkID)

	deferral, _ := ipmac.ParseDeferral(linkage.Data)
	if !deferral.BAT {
		return
	}

	notification.add("bouquet_id", "0x%04X", deferral.BouquetID)

	for _, bat := range b.air.BATs {
		if d, ok := firstOf[psisi.BouquetName](bat.Descriptors); ok && bat.ID == deferral.BouquetID {
			notification.add("bouquet_name", "%s", quote(d.Name))
		}
	}
}
