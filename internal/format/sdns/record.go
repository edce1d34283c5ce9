package sdns

import (
	"encoding/xml"
	"slices"
)

// Record is a ServiceDiscovery element. In all its parts numbers stay text, so that a wrong number does not
// hide the rest.
type Record struct {
	XMLName   xml.Name
	Version   string     `xml:",attr,omitempty"`
	Offerings []Offering `xml:",any"`
}

// Offering is any child of a ServiceDiscovery element. The element's name says which of the lists it has.
type Offering struct {
	XMLName    xml.Name
	DomainName string               `xml:",attr,omitempty"`
	Version    string               `xml:",attr,omitempty"`
	Providers  []Provider           `xml:"ServiceProvider"`
	Lists      []ServiceList        `xml:"ServiceList"`
	Packages   []Package            `xml:"Package"`
	Catalogues []Named              `xml:"Catalogue"`
	Guides     []Named              `xml:"BCG"`
	Others     []ReferencedProvider `xml:"ReferencedServiceProvider"`
}

// Payload returns the kind of record that the offering belongs in, or 0 if its element is unknown.
func (o *Offering) Payload() Payload {
	return Payload(max(slices.Index(elementNames, o.XMLName.Local), 0))
}

// ReferencedProvider is another provider whose services are offered.
type ReferencedProvider struct {
	Domain string `xml:",attr"`
}

// Text is a name or a description in one language.
type Text struct {
	Language string `xml:",attr"`
	Text     string `xml:",chardata"`
}

// Named is an element of which only the names matter here.
type Named struct {
	Names []Text `xml:"Name"`
}

// Provider is a service provider (C.4.6).
type Provider struct {
	DomainName   string  `xml:",attr"`
	Version      string  `xml:",attr"`
	LogoURI      string  `xml:",attr,omitempty"`
	Names        []Text  `xml:"Name"`
	Descriptions []Text  `xml:"Description"`
	Offering     *Places `xml:"Offering"`
}

// Places lists where a provider's records are pushed and where they can be pulled (C.3.15).
type Places struct {
	Push []Place `xml:"Push"`
	Pull []Place `xml:"Pull"`
}

// Place is one source of records. It has a Location for pull, or an Address and a Port for push.
type Place struct {
	Location string        `xml:",attr,omitempty"`
	Source   string        `xml:",attr,omitempty"`
	Address  string        `xml:",attr,omitempty"`
	Port     string        `xml:",attr,omitempty"`
	Payloads []PayloadList `xml:"PayloadId"`
}

// PayloadList lists the segments of one kind of record at a Place. Its ID is in hexadecimal.
type PayloadList struct {
	ID       string          `xml:"Id,attr"`
	Segments []ListedSegment `xml:"Segment"`
}

// ListedSegment is an entry of a PayloadList. Its ID is in hexadecimal, and its Version in decimal.
type ListedSegment struct {
	ID      string `xml:"ID,attr"`
	Version string `xml:",attr,omitempty"`
}

// ServiceList is a list of live services (C.3.9).
type ServiceList struct {
	Services []Service `xml:"SingleService"`
}

// Service is a live service (C.3.8).
type Service struct {
	Location   ServiceLocation `xml:"ServiceLocation"`
	Identifier Identifier      `xml:"TextualIdentifier"`
	Triplet    *Triplet        `xml:"DVBTriplet"`
	MaxBitrate string          `xml:",omitempty"` // kbit/s
	SI         *SI
}

// ServiceLocation lists the groups and the RTSP URLs at which a service can be received.
type ServiceLocation struct {
	Multicast []Multicast `xml:"IPMulticastAddress"`
	RTSP      []string    `xml:"RTSPURL"`
}

// Multicast is a group that carries a service, with its layers of forward error correction (C.3.10).
type Multicast struct {
	Source          string  `xml:",attr,omitempty"`
	Address         string  `xml:",attr"`
	Port            string  `xml:",attr"`
	Streaming       string  `xml:",attr,omitempty"`
	FECMaxBlockSize string  `xml:",attr,omitempty"`
	FECMaxBlockTime string  `xml:",attr,omitempty"`
	FECOTI          string  `xml:",attr,omitempty"`
	Base            *Layer  `xml:"FECBaseLayer"`
	Enhancements    []Layer `xml:"FECEnhancementLayer"`
}

// Layer is one layer of forward error correction.
type Layer struct {
	Port string `xml:",attr"`
}

// Identifier names a service within a domain.
type Identifier struct {
	DomainName  string `xml:",attr,omitempty"`
	ServiceName string `xml:",attr"`
}

// Triplet holds a service's three DVB identifiers.
type Triplet struct {
	OriginalNetwork string `xml:"OrigNetId,attr"`
	TransportStream string `xml:"TSId,attr"`
	Service         string `xml:"ServiceId,attr"`
}

// SI is the service information that a record adds for "TS optional SI".
type SI struct {
	ServiceType string `xml:",attr"`
	Named
}

// Package is a group of services that are offered together (C.3.16).
type Package struct {
	ID       string            `xml:"Id,attr"`
	Names    []Text            `xml:"PackageName"`
	Services []PackagedService `xml:"Service"`
}

// PackagedService is a service in a Package, with its channel number (C.3.18).
type PackagedService struct {
	Identifier Identifier `xml:"TextualID"`
	Triplet    *Triplet   `xml:"DVBTriplet"`
	Channel    string     `xml:"LogicalChannelNumber,omitempty"`
}
