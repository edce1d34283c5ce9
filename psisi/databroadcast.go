package psisi

import "github.com/dvbh-playout/dvbh/internal/format/wire"

// These values of data_broadcast_id say how a stream carries its data (EN 301 192, clauses 4 to 12).
const (
	BroadcastPipe           = 0x0001 // a data pipe
	BroadcastAsynchronous   = 0x0002 // asynchronous data streaming
	BroadcastSynchronous    = 0x0003 // synchronous data streaming
	BroadcastSynchronized   = 0x0004 // synchronized data streaming
	BroadcastMPE            = 0x0005 // multiprotocol encapsulation
	BroadcastDataCarousel   = 0x0006 // a data carousel
	BroadcastObjectCarousel = 0x0007 // an object carousel
	BroadcastHigherProtocol = 0x0009 // a higher protocol on asynchronous data streaming
	BroadcastINT            = 0x000B // the IP/MAC notification table
)

// The first byte of multiprotocol_encapsulation_info holds these fields.
const (
	macAddressRangeShift = 5
	flagMACIPMapping     = 0x10
	flagAligned          = 0x08
	mpeInfoReservedBits  = 0x07

	mpeInfoSize = 2
)

// DataBroadcast is the data_broadcast_descriptor, which describes a data stream in the SDT (EN 300 468,
// 6.2.11).
//
//	data_broadcast_id:16 component_tag:8 selector_length:8 selector language:24 text_length:8 text
type DataBroadcast struct {
	ID           uint16 // data_broadcast_id, such as BroadcastMPE
	ComponentTag uint8  // as in the stream's StreamIdentifier
	Selector     []byte // depends on ID: see MPEInfo and CarouselInfo
	Language     Code   // the language of Text
	Text         Text
}

// Raw implements [Descriptor].
func (d DataBroadcast) Raw() Raw {
	b := wire.Builder{}.U16(d.ID).U8(d.ComponentTag).Prefixed(d.Selector)
	b = b.Bytes(d.Language[:]).Prefixed([]byte(d.Text))

	return Raw{Tag: tagDataBroadcast, Data: b}
}

func readDataBroadcast(r *wire.Reader) Descriptor {
	return DataBroadcast{
		ID:           r.U16(),
		ComponentTag: r.U8(),
		Selector:     r.Prefixed(),
		Language:     readCode(r),
		Text:         Text(r.Prefixed()),
	}
}

// MPEInfo is multiprotocol_encapsulation_info: the selector bytes of an MPE stream's [DataBroadcast]
// (EN 301 192, 7.2.1).
//
//	MAC_address_range:3 MAC_IP_mapping:1 alignment:1 reserved:3 max_sections_per_datagram:8
type MPEInfo struct {
	MACAddressRange        uint8 // how many of the MAC address's last bytes tell receivers apart
	MACIPMapping           bool  // whether MAC addresses are mapped from IP multicast groups
	Aligned                bool  // alignment_indicator
	MaxSectionsPerDatagram uint8
}

// Selector returns the selector bytes for a [DataBroadcast].
func (m MPEInfo) Selector() []byte {
	flags := m.MACAddressRange<<macAddressRangeShift |
		wire.Flag(m.MACIPMapping, flagMACIPMapping) |
		wire.Flag(m.Aligned, flagAligned) |
		mpeInfoReservedBits

	return []byte{flags, m.MaxSectionsPerDatagram}
}

// MPEInfo reads the selector bytes. It reports whether d describes multiprotocol encapsulation and has
// enough of them.
func (d DataBroadcast) MPEInfo() (MPEInfo, bool) {
	if d.ID != BroadcastMPE || len(d.Selector) < mpeInfoSize {
		return MPEInfo{}, false
	}

	flags := d.Selector[0]

	return MPEInfo{
		MACAddressRange:        flags >> macAddressRangeShift,
		MACIPMapping:           flags&flagMACIPMapping != 0,
		Aligned:                flags&flagAligned != 0,
		MaxSectionsPerDatagram: d.Selector[1],
	}, true
}

// DataBroadcastID is the data_broadcast_id_descriptor, which describes a data stream in a PMT
// (EN 300 468, 6.2.12).
type DataBroadcastID struct {
	ID       uint16 // data_broadcast_id, such as BroadcastINT
	Selector []byte // depends on ID
}

// Raw implements [Descriptor].
func (d DataBroadcastID) Raw() Raw {
	return Raw{Tag: tagDataBroadcastID, Data: wire.Builder{}.U16(d.ID).Bytes(d.Selector)}
}

func readDataBroadcastID(r *wire.Reader) Descriptor {
	return DataBroadcastID{
		ID:       r.U16(),
		Selector: r.Rest(),
	}
}
