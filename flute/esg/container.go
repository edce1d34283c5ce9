// Package esg writes the electronic service guide of IP Datacast in its textual
// form: session descriptions, XML fragments, their containers, and the bootstrap files.
//
// No copy of TS 102 471 was at hand. docs/guide.md says what each part rests on.
package esg

import (
	"encoding/xml"
	"fmt"
	"net/netip"
	"slices"

	"github.com/dvbh-playout/dvbh/flute"
	"github.com/dvbh-playout/dvbh/internal/format/wire"
)

// Where terminals look for the bootstrap session.
var (
	BootstrapIPv4 = netip.MustParseAddrPort("224.0.23.14:9214")
	BootstrapIPv6 = netip.MustParseAddrPort("[ff0e::12d]:9214")
)

const (
	containerType = "application/vnd.dvb.esgcontainer"
	// initContainer is the id of the container that says how the others are coded.
	initContainer = 1

	namespaceESG = "urn:dvb:ipdc:esg:2005"
	namespaceXSI = "http://www.w3.org/2001/XMLSchema-instance"
)

// Types of a container's structures.
const (
	structureFragments   = 0x01
	structureStrings     = 0x02
	structureData        = 0xE0
	structureInitMessage = 0xE2
)

// fragmentType is ESG_XML_fragment_type. The init message maps each to its XPath.
type fragmentType uint16

const (
	typeMain        fragmentType = 0x20
	typeContent     fragmentType = 0x21
	typeEvent       fragmentType = 0x22
	typeService     fragmentType = 0x23
	typeAcquisition fragmentType = 0x25
)

var fragmentPaths = []struct {
	fragmentType
	path string
}{
	{typeMain, "/esg:ESGMain"},
	{typeContent, "/esg:ESGMain/esg:ESG/esg:ContentTable/esg:Content"},
	{typeEvent, "/esg:ESGMain/esg:ESG/esg:ScheduleEventTable/esg:ScheduleEvent"},
	{typeService, "/esg:ESGMain/esg:ESG/esg:ServiceTable/esg:Service"},
	{typeAcquisition, "/esg:ESGMain/esg:ESG/esg:AcquisitionTable/esg:Acquisition"},
}

type fragment struct {
	kind    fragmentType
	id      uint32
	version uint8
	xml     []byte
}

type structure struct {
	kind uint8
	body []byte
}

// ContainerLocation returns the URI and the type under which a container is sent.
func ContainerLocation(id uint16) (location, contentType string) {
	return fmt.Sprint("urn:dvb:ipdc:esg:cid:", id), containerType
}

// appendLength appends a vluimsbf8: seven bits a byte, the highest first.
func appendLength(b wire.Builder, n int) wire.Builder {
	for shift := 21; shift > 0; shift -= 7 {
		if n>>shift != 0 {
			b = b.U8(0x80 | byte(n>>shift))
		}
	}
	return b.U8(byte(n) & 0x7F)
}

// container joins structures and fragments.
//
//	num_structures:8 { type:8 id:8 pointer:24 length:24 }… bodies
func container(structures []structure, fragments []fragment) []byte {
	const reserved, referenceFormat, xmlFragment = 0xFF, 0x21, 0x00
	index, data := wire.Builder{reserved, referenceFormat}, wire.Builder{}
	for _, f := range fragments {
		index = index.U8(xmlFragment).U24(uint32(len(data))).U8(f.version).U24(f.id)
		data = appendLength(data.U16(uint16(f.kind)), len(f.xml)).Bytes(f.xml)
	}
	structures = append(structures, structure{structureFragments, index}, structure{structureData, data})
	slices.SortFunc(structures, func(a, b structure) int { return int(a.kind) - int(b.kind) })
	b, bodies := wire.Builder{byte(len(structures))}, wire.Builder{}
	for _, s := range structures {
		b = b.U8(s.kind).U8(0).U24(uint32(1 + 8*len(structures) + len(bodies))).U24(uint32(len(s.body)))
		bodies = bodies.Bytes(s.body)
	}
	return b.Bytes(bodies)
}

// initStructures returns the string repository, and the init message for plain XML in UTF-8.
func initStructures() []structure {
	const utf8, rawXML, noIndexing, version = 0x01, 0xF3, 0x7F, 1
	repository := wire.Builder{utf8}
	pointer := func(s string) uint16 {
		repository = repository.Bytes([]byte(s)).U8(0)
		return uint16(len(repository) - len(s) - 1)
	}
	decoder := wire.Builder{2}.U16(pointer("esg")).U16(pointer(namespaceESG)).U16(pointer("xsi")).U16(pointer(namespaceXSI)).U8(byte(len(fragmentPaths)))
	for _, f := range fragmentPaths {
		decoder = decoder.U16(pointer(f.path)).U16(uint16(f.fragmentType))
	}
	const decoderAt = 4
	message := appendLength(wire.Builder{rawXML, noIndexing, decoderAt, utf8, version}, len(decoder)).Bytes(decoder)
	return []structure{{structureStrings, repository}, {structureInitMessage, message}}
}

// Provider is who offers a guide, and the FLUTE session that has its containers.
type Provider struct {
	URI, Name   string
	Source      netip.Addr
	Destination netip.AddrPort
	TSI         uint16
}

// Bootstrap returns the files of the bootstrap session: the provider discovery descriptor and the access descriptor.
func (p Provider) Bootstrap() []*flute.File {
	const providerID, entries, version, reserved = 1, 1, 1, 0x3F
	discovery, _ := xml.MarshalIndent(struct {
		XMLName xml.Name `xml:"urn:dvb:ipdc:esgbs:2005 ESGProviderDiscovery"`
		URI     string   `xml:"ServiceProvider>ProviderURI"`
		Name    string   `xml:"ServiceProvider>ProviderName"`
		ID      int      `xml:"ServiceProvider>ProviderID"`
	}{URI: p.URI, Name: p.Name, ID: providerID}, "", "  ") // strings and numbers cannot fail

	// multiple_stream_transport:1 IP_version_6:1 reserved:6 provider_id:16 source destination port:16 TSI:16
	entry := wire.Builder{reserved | wire.Flag(p.Source.Is6(), 0x40)}.U16(providerID).
		Bytes(p.Source.AsSlice()).Bytes(p.Destination.Addr().AsSlice()).U16(p.Destination.Port()).U16(p.TSI)
	return []*flute.File{
		flute.NewFile("urn:dvbh:bootstrap:providers", "text/xml", append([]byte(xml.Header), discovery...)),
		flute.NewFile("urn:dvbh:bootstrap:access", "application/vnd.dvb.ipdcesgaccess", appendLength(wire.Builder{}.U16(entries).U8(version), len(entry)).Bytes(entry)),
	}
}
