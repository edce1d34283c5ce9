package psisi

import "github.com/dvbh-playout/dvbh/internal/format/wire"

// Linkage is the linkage_descriptor (EN 300 468, 6.2.19). Package ipmac makes
// and reads the Data of the two types that lead to an INT.
type Linkage struct {
	TransportStreamID uint16
	OriginalNetworkID uint16
	ServiceID         uint16
	Type              uint8
	Data              []byte
}

// Raw implements Descriptor.
func (d Linkage) Raw() Raw {
	return Raw{tagLinkage, wire.Builder{}.U16(d.TransportStreamID).U16(d.OriginalNetworkID).U16(d.ServiceID).U8(d.Type).Bytes(d.Data)}
}

func readLinkage(r *wire.Reader) Descriptor {
	return Linkage{r.U16(), r.U16(), r.U16(), r.U8(), r.Rest()}
}
