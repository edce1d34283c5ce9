package psisi

import "github.com/dvbh-playout/dvbh/internal/format/wire"

// Values of data_broadcast_id (EN 301 192, clauses 4 to 12).
const (
	BroadcastPipe           = 0x0001
	BroadcastAsynchronous   = 0x0002
	BroadcastSynchronous    = 0x0003
	BroadcastSynchronized   = 0x0004
	BroadcastMPE            = 0x0005
	BroadcastDataCarousel   = 0x0006
	BroadcastObjectCarousel = 0x0007
	BroadcastHigherProtocol = 0x0009
	BroadcastINT            = 0x000B
)

// DataBroadcast is the data_broadcast_descriptor (EN 300 468, 6.2.11).
type DataBroadcast struct {
	ID           uint16
	ComponentTag uint8
	Selector     []byte
	Language     Code
	Text         Text
}

// Raw implements Descriptor.
func (d DataBroadcast) Raw() Raw {
	b := wire.Builder{}.U16(d.ID).U8(d.ComponentTag).Prefixed(d.Selector)
	return Raw{tagDataBroadcast, b.Bytes(d.Language[:]).Prefixed([]byte(d.Text))}
}

func readDataBroadcast(r *wire.Reader) Descriptor {
	return DataBroadcast{r.U16(), r.U8(), r.Prefixed(), Code(r.Bytes(3)), Text(r.Prefixed())}
}

// MPEInfo is multiprotocol_encapsulation_info (EN 301 192, 7.2.1).
//
//	MAC_address_range:3 MAC_IP_mapping:1 alignment:1 reserved:3 max_sections_per_datagram:8
type MPEInfo struct {
	MACAddressRange        uint8 // how many of the MAC's last bytes are an address
	MACIPMapping           bool
	Aligned                bool
	MaxSectionsPerDatagram uint8
}

// Selector returns the selector bytes of a DataBroadcast.
func (m MPEInfo) Selector() []byte {
	return []byte{m.MACAddressRange<<5 | wire.Flag(m.MACIPMapping, 0x10) | wire.Flag(m.Aligned, 0x08) | 0x07, m.MaxSectionsPerDatagram}
}

// MPEInfo reads the selector bytes, if d describes multiprotocol encapsulation.
func (d DataBroadcast) MPEInfo() (MPEInfo, bool) {
	s := d.Selector
	if d.ID != BroadcastMPE || len(s) < 2 {
		return MPEInfo{}, false
	}
	return MPEInfo{s[0] >> 5, s[0]&0x10 != 0, s[0]&0x08 != 0, s[1]}, true
}

// DataBroadcastID is the data_broadcast_id_descriptor (EN 300 468, 6.2.12).
type DataBroadcastID struct {
	ID       uint16
	Selector []byte
}

// Raw implements Descriptor.
func (d DataBroadcastID) Raw() Raw {
	return Raw{tagDataBroadcastID, wire.Builder{}.U16(d.ID).Bytes(d.Selector)}
}

func readDataBroadcastID(r *wire.Reader) Descriptor { return DataBroadcastID{r.U16(), r.Rest()} }
