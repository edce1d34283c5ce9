package psisi

import "github.com/dvbh-playout/dvbh/internal/format/wire"

// Linkage is the linkage_descriptor, which points at a service that has more information (EN 300 468,
// 6.2.19). Package ipmac makes and reads the Data of the two types of linkage that lead to an INT.
//
//	transport_stream_id:16 original_network_id:16 service_id:16 linkage_type:8 data
type Linkage struct {
	TransportStreamID uint16
	OriginalNetworkID uint16
	ServiceID         uint16
	Type              uint8
	Data              []byte // depends on Type
}

// Raw implements [Descriptor].
func (d Linkage) Raw() Raw {
	b := wire.Builder{}.U16(d.TransportStreamID).U16(d.OriginalNetworkID).U16(d.ServiceID)
	b = b.U8(d.Type).Bytes(d.Data)

	return Raw{Tag: tagLinkage, Data: b}
}

func readLinkage(r *wire.Reader) Descriptor {
	return Linkage{
		TransportStreamID: r.U16(),
		OriginalNetworkID: r.U16(),
		ServiceID:         r.U16(),
		Type:              r.U8(),
		Data:              r.Rest(),
	}
}
