// Package sdns writes and reads service discovery and selection: the XML records
// of TS 102 034, annex C, and the DVBSTP sections of 5.4.1 that push them.
package sdns

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"golang.org/x/net/html/charset"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/dvbh-playout/dvbh/internal/format/markup"
)

const (
	// Namespace is that of annex C.
	Namespace = "urn:dvb:ipi:sdns:2006"
	// Path is where records are pulled from.
	Path = "/dvb/sdns/"
	// MaxRecord is the most bytes of a record.
	MaxRecord = 4 << 20
)

// Payload is a kind of record (table 1).
type Payload uint8

// Payloads.
const (
	Providers Payload = 1 + iota
	Broadcast
	OnDemand
	Referenced
	Packages
	Guide
)

var elements = []string{1: "ServiceProviderDiscovery", "BroadcastDiscovery", "CoDDiscovery", "ServicesFromOtherSP", "PackageDiscovery", "BCGDiscovery"}

func (p Payload) String() string {
	if p == 0 || int(p) >= len(elements) {
		return fmt.Sprintf("payload %02x", uint8(p))
	}
	return elements[p]
}

// Record is a ServiceDiscovery element. Numbers stay text, so that a wrong one does not hide the rest.
type Record struct {
	XMLName   xml.Name
	Version   string     `xml:",attr,omitempty"`
	Offerings []Offering `xml:",any"`
}

// Offering is any of its children. The element's name says which of the lists it has.
type Offering struct {
	XMLName    xml.Name
	DomainName string        `xml:",attr,omitempty"`
	Version    string        `xml:",attr,omitempty"`
	Providers  []Provider    `xml:"ServiceProvider"`
	Lists      []ServiceList `xml:"ServiceList"`
	Packages   []Package     `xml:"Package"`
	Catalogues []Named       `xml:"Catalogue"`
	Guides     []Named       `xml:"BCG"`
	Others     []struct {
		Domain string `xml:",attr"`
	} `xml:"ReferencedServiceProvider"`
}

// Payload returns its kind, or 0.
func (o *Offering) Payload() Payload { return Payload(max(slices.Index(elements, o.XMLName.Local), 0)) }

// Text is in one language.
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

// Places is where a provider's records are (C.3.15).
type Places struct {
	Push []Place `xml:"Push"`
	Pull []Place `xml:"Pull"`
}

// Place has a Location, or an Address and a Port.
type Place struct {
	Location string        `xml:",attr,omitempty"`
	Source   string        `xml:",attr,omitempty"`
	Address  string        `xml:",attr,omitempty"`
	Port     string        `xml:",attr,omitempty"`
	Payloads []PayloadList `xml:"PayloadId"`
}

// PayloadList has ids in hex, and versions in decimal.
type PayloadList struct {
	ID       string          `xml:"Id,attr"`
	Segments []ListedSegment `xml:"Segment"`
}

// ListedSegment is one of a PayloadList.
type ListedSegment struct {
	ID      string `xml:"ID,attr"`
	Version string `xml:",attr,omitempty"`
}

// ServiceList is C.3.9.
type ServiceList struct {
	Services []Service `xml:"SingleService"`
}

// Service is C.3.8.
type Service struct {
	Location struct {
		Multicast []Multicast `xml:"IPMulticastAddress"`
		RTSP      []string    `xml:"RTSPURL"`
	} `xml:"ServiceLocation"`
	Identifier Identifier `xml:"TextualIdentifier"`
	Triplet    *Triplet   `xml:"DVBTriplet"`
	MaxBitrate string     `xml:",omitempty"` // kbit/s
	SI         *SI
}

// Multicast is C.3.10.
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

// Layer is one of FEC.
type Layer struct {
	Port string `xml:",attr"`
}

// Identifier names a service within a domain.
type Identifier struct {
	DomainName  string `xml:",attr,omitempty"`
	ServiceName string `xml:",attr"`
}

// Triplet is a service's DVB identifiers.
type Triplet struct {
	OriginalNetwork string `xml:"OrigNetId,attr"`
	TransportStream string `xml:"TSId,attr"`
	Service         string `xml:"ServiceId,attr"`
}

// SI is what "TS optional SI" adds.
type SI struct {
	ServiceType string `xml:",attr"`
	Named
}

// Package is C.3.16.
type Package struct {
	ID       string            `xml:"Id,attr"`
	Names    []Text            `xml:"PackageName"`
	Services []PackagedService `xml:"Service"`
}

// PackagedService is C.3.18.
type PackagedService struct {
	Identifier Identifier `xml:"TextualID"`
	Triplet    *Triplet   `xml:"DVBTriplet"`
	Channel    string     `xml:"LogicalChannelNumber,omitempty"`
}

// Marshal returns the record that has one offering of a kind. Its own version is for providers, whose element has none.
func Marshal(kind Payload, o Offering, version string) []byte {
	o.XMLName.Local = kind.String()
	text, _ := xml.MarshalIndent(Record{xml.Name{Space: Namespace, Local: "ServiceDiscovery"}, version, []Offering{o}}, "", "  ") // it has only text
	// encoding/xml would take the offering out of the namespace.
	text = bytes.Replace(text, []byte(` xmlns=""`), nil, 1)
	return slices.Concat([]byte(xml.Header), text, []byte("\n"))
}

var declaration = regexp.MustCompile(`^\s*<\?xml\s[^>]*?(?:encoding\s*=\s*["']([^"']*)["'][^>]*)?\?>`)

// Normalize returns a document in UTF-8, under a declaration that says so. Its lines keep their numbers.
func Normalize(document []byte) ([]byte, error) {
	if len(document) > MaxRecord {
		return nil, fmt.Errorf("it has more than the %d MiB that a record may", MaxRecord>>20)
	}
	text, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), document)
	hadBOM := len(text) != len(document)
	if match := declaration.FindSubmatch(text); err == nil && match != nil {
		label := strings.ToLower(string(match[1]))
		if text = text[len(match[0]):]; !hadBOM && label != "" && !strings.HasPrefix(label, "utf") {
			encoding, _ := charset.Lookup(label)
			if encoding == nil {
				return nil, fmt.Errorf("its encoding %q is unknown", label)
			}
			text, err = encoding.NewDecoder().Bytes(text)
		}
	}
	if err != nil || !utf8.Valid(text) {
		return nil, errors.New("it is not in UTF-8, nor in the encoding that it declares")
	}
	return append([]byte(strings.TrimSpace(xml.Header)), text...), nil
}

// offeringTags returns where the start tags of a normalized document's offerings lie, and checks its form.
func offeringTags(document []byte) (spans [][2]int64, err error) {
	d, depth, roots := markup.NewDecoder(bytes.NewReader(document)), 0, 0
	for {
		from := d.Raw.InputOffset()
		token, err := d.Token()
		if errors.Is(err, io.EOF) && roots == 1 {
			return spans, nil
		} else if errors.Is(err, io.EOF) {
			return nil, fmt.Errorf("it has %d root elements", roots)
		} else if err != nil {
			return nil, err
		}
		switch token.(type) {
		case xml.StartElement:
			switch depth++; depth {
			case 1:
				roots++
			case 2:
				spans = append(spans, [2]int64{from, d.Raw.InputOffset()})
			}
		case xml.EndElement:
			depth--
		}
	}
}

// Parse reads a record in the namespace of any edition, and returns its kind.
func Parse(document []byte) (r *Record, kind Payload, err error) {
	if document, err = Normalize(document); err == nil {
		_, err = offeringTags(document)
	}
	if r = new(Record); err == nil {
		err = xml.Unmarshal(document, r)
	}
	switch space := r.XMLName.Space; {
	case err != nil:
		return nil, 0, err
	case r.XMLName.Local != "ServiceDiscovery" || !strings.HasPrefix(space, "urn:dvb:") || !strings.Contains(space, "sdns"):
		return nil, 0, fmt.Errorf("its root is %q in the namespace %q, and not ServiceDiscovery in %s", r.XMLName.Local, space, Namespace)
	case len(r.Offerings) == 0:
		return nil, 0, errors.New("its ServiceDiscovery is empty")
	}
	kind = r.Offerings[0].Payload()
	if slices.ContainsFunc(r.Offerings, func(o Offering) bool { return o.Payload() != kind }) {
		return nil, 0, errors.New("it mixes kinds of record, which C.6.1 forbids")
	}
	return r, kind, nil
}

var attribute = regexp.MustCompile(`\s+([^\s=]+)\s*=\s*("[^"]*"|'[^']*')`)

// WithVersion sets the Version of each offering in a document that is normalized and can be parsed. All else stays as it is.
func WithVersion(document []byte, version uint8) []byte {
	spans, _ := offeringTags(document)
	var out []byte
	var from int64
	for _, span := range spans {
		tag := attribute.ReplaceAllFunc(document[span[0]:span[1]], func(pair []byte) []byte {
			if string(attribute.FindSubmatch(pair)[1]) == "Version" {
				return nil
			}
			return pair
		})
		end := len(bytes.TrimSuffix(tag[:len(tag)-1], []byte("/")))
		out, from = fmt.Appendf(out, `%s%s Version="%d"%s`, document[from:span[0]], tag[:end], version, tag[end:]), span[1]
	}
	return append(out, document[from:]...)
}

// Hex reads an id of up to so many bits, with or without 0x.
func Hex(text string, bits int) (uint16, bool) {
	n, err := strconv.ParseUint(strings.TrimPrefix(strings.ToLower(strings.TrimSpace(text)), "0x"), 16, bits)
	return uint16(n), err == nil
}
