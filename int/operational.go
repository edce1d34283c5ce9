package ipmac

import (
	"github.com/dvbh-playout/dvbh/internal/format/wire"
	"github.com/dvbh-playout/dvbh/psisi"
)

// StreamLocation is the IP/MAC_stream_location_descriptor (8.4.5.14). It locates an IP/MAC stream as
// a component of a DVB service.
type StreamLocation struct {
	NetworkID         uint16
	OriginalNetworkID uint16
	TransportStreamID uint16
	ServiceID         uint16
	ComponentTag      uint8
}

// Raw returns the descriptor as it goes on air.
func (d StreamLocation) Raw() psisi.Raw {
	data := wire.Builder{}.
		U16(d.NetworkID).
		U16(d.OriginalNetworkID).
		U16(d.TransportStreamID).
		U16(d.ServiceID).
		U8(d.ComponentTag)

	return psisi.Raw{Tag: tagStreamLocation, Data: data}
}

func readStreamLocation(r *wire.Reader) StreamLocation {
	return StreamLocation{
		NetworkID:         r.U16(),
		OriginalNetworkID: r.U16(),
		TransportStreamID: r.U16(),
		ServiceID:         r.U16(),
		ComponentTag:      r.U8(),
	}
}

// ModulationSystems returns the names of the values of [GenericStreamLocation.ModulationSystemType],
// from 0 on (table 34).
func ModulationSystems() []string {
	return []string{"DVB-S2", "DVB-T2", "DVB-C2", "DVB-NGH", "DVB-S2X"}
}

// GenericStreamLocation is the IP/MAC_generic_stream_location_descriptor (8.4.5.15). It locates an
// IP/MAC stream in a generic stream of one of the [ModulationSystems].
type GenericStreamLocation struct {
	NetworkID            uint16
	ModulationSystemType uint8
	ModulationSystemID   uint16
	PhysicalStreamID     uint16

	// Selector begins with the byte that holds selector_length_flag. Some writers leave that byte
	// out, so the selector is kept as it was found.
	Selector []byte
}

// Raw returns the descriptor as it goes on air.
func (d GenericStreamLocation) Raw() psisi.Raw {
	data := wire.Builder{}.
		U16(d.NetworkID).
		U8(d.ModulationSystemType).
		U16(d.ModulationSystemID).
		U16(d.PhysicalStreamID).
		Bytes(d.Selector)

	return psisi.Raw{Tag: tagGenericLocation, Data: data}
}

func readGenericStreamLocation(r *wire.Reader) GenericStreamLocation {
	return GenericStreamLocation{
		NetworkID:            r.U16(),
		ModulationSystemType: r.U8(),
		ModulationSystemID:   r.U16(),
		PhysicalStreamID:     r.U16(),
		Selector:             r.Rest(),
	}
}

// DialUp is the value of [ISPAccessMode.Mode] that a [psisi.Telephone] descriptor must accompany.
const DialUp = 0x01

// ISPAccessMode is the ISP_access_mode_descriptor (8.4.5.16), which says how a receiver reaches an
// Internet service provider.
type ISPAccessMode struct {
	Mode uint8
}

// Raw returns the descriptor as it goes on air.
func (d ISPAccessMode) Raw() psisi.Raw {
	return psisi.Raw{Tag: tagISPAccessMode, Data: []byte{d.Mode}}
}
