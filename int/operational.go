package ipmac

import (
	"github.com/dvbh-playout/dvbh/internal/format/wire"
	"github.com/dvbh-playout/dvbh/psisi"
)

// StreamLocation is the IP/MAC_stream_location_descriptor (8.4.5.14).
type StreamLocation struct {
	NetworkID         uint16
	OriginalNetworkID uint16
	TransportStreamID uint16
	ServiceID         uint16
	ComponentTag      uint8
}

// Raw implements psisi.Descriptor.
func (d StreamLocation) Raw() psisi.Raw {
	b := wire.Builder{}.U16(d.NetworkID).U16(d.OriginalNetworkID).U16(d.TransportStreamID)
	return psisi.Raw{Tag: tagStreamLocation, Data: b.U16(d.ServiceID).U8(d.ComponentTag)}
}

// ModulationSystems returns the names of the values of ModulationSystemType, from 0 on (table 34).
func ModulationSystems() []string {
	return []string{"DVB-S2", "DVB-T2", "DVB-C2", "DVB-NGH", "DVB-S2X"}
}

// GenericStreamLocation is the IP/MAC_generic_stream_location_descriptor (8.4.5.15).
type GenericStreamLocation struct {
	NetworkID            uint16
	ModulationSystemType uint8
	ModulationSystemID   uint16
	PhysicalStreamID     uint16
	// Selector begins with the byte that holds selector_length_flag. Some
	// writers leave that byte out, so it is kept as found.
	Selector []byte
}

// Raw implements psisi.Descriptor.
func (d GenericStreamLocation) Raw() psisi.Raw {
	b := wire.Builder{}.U16(d.NetworkID).U8(d.ModulationSystemType).U16(d.ModulationSystemID)
	return psisi.Raw{Tag: tagGenericLocation, Data: b.U16(d.PhysicalStreamID).Bytes(d.Selector)}
}

// DialUp is the access mode that a psisi.Telephone must accompany.
const DialUp = 0x01

// ISPAccessMode is the ISP_access_mode_descriptor (8.4.5.16).
type ISPAccessMode struct{ Mode uint8 }

// Raw implements psisi.Descriptor.
func (d ISPAccessMode) Raw() psisi.Raw { return psisi.Raw{Tag: tagISPAccessMode, Data: []byte{d.Mode}} }
