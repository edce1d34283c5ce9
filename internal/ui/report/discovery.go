package report

import (
	"cmp"
	"fmt"
	"net"
	"strings"

	"github.com/dvbh-playout/dvbh/internal/analysis/verify"
	"github.com/dvbh-playout/dvbh/internal/format/sdns"
	"github.com/dvbh-playout/dvbh/internal/serve/discover"
)

// Discovery is what dvbh discover prints. Its values are spelt as the records spell them.
type Discovery struct {
	Verdict     string             `json:"verdict"` // "clean", "warnings" or "errors"
	Errors      int                `json:"errors"`
	EntryPoints []string           `json:"entry_points"`
	Providers   []FoundProvider    `json:"providers"`
	Services    []FoundService     `json:"services"`
	Offers      []FoundOffer       `json:"other_offers"`
	Findings    []DiscoveryFinding `json:"findings"`
}

// FoundProvider is a service provider.
type FoundProvider struct {
	Domain  string `json:"domain"`
	Name    string `json:"name"`
	Version string `json:"version"`
}

// FoundService is a live service.
type FoundService struct {
	Domain     string   `json:"domain"`
	Identifier string   `json:"identifier"`
	Name       string   `json:"name,omitempty"`
	Triplet    string   `json:"triplet"` // original network, transport stream and service, with dots
	MaxBitrate string   `json:"max_kbit_per_second,omitempty"`
	Locations  []string `json:"locations"` // URLs
	FECLayers  int      `json:"fec_layers"`
}

// FoundOffer is a package, a catalogue, a guide, or another provider whose services are offered.
type FoundOffer struct {
	Domain   string   `json:"domain"`
	Kind     string   `json:"kind"` // "package", "on-demand", "guide" or "other-provider"
	Name     string   `json:"name"`
	Services []string `json:"services,omitempty"`
}

// DiscoveryFinding is a fault of the records or of their delivery.
type DiscoveryFinding struct {
	Code     string          `json:"code"`
	Severity verify.Severity `json:"severity"`
	Where    string          `json:"where"`
	Detail   string          `json:"detail"`
	Clause   string          `json:"clause"`
}

// NewDiscovery reports what a client has found. What has come by two ways is listed once.
func NewDiscovery(result *discover.Result) *Discovery {
	d := &Discovery{EntryPoints: result.EntryPoints, Findings: []DiscoveryFinding{}}

	for _, record := range result.Records {
		for _, offering := range record.Offerings {
			d.addOffering(&offering)
		}
	}

	d.Providers = distinct(d.Providers)
	d.Services = distinct(d.Services)
	d.Offers = distinct(d.Offers)

	for _, finding := range result.Findings {
		severity := verify.Warning
		if finding.IsError {
			severity = verify.Error
			d.Errors++
		}

		d.Findings = append(d.Findings, DiscoveryFinding{
			Code:     finding.Name,
			Severity: severity,
			Where:    finding.Where,
			Detail:   finding.Detail,
			Clause:   "TS 102 034, " + finding.Clause,
		})
	}

	d.Verdict = verdict(d.Errors, d.warnings())

	return d
}

func (d *Discovery) warnings() int {
	return len(d.Findings) - d.Errors
}

// distinct returns the first of each set of equal items, in their order. The result is never nil.
func distinct[T any](items []T) []T {
	kept := []T{}
	seen := map[string]bool{}

	for _, item := range items {
		// The items hold slices, so they cannot be keys themselves.
		key := fmt.Sprintf("%#v", item)

		if !seen[key] {
			seen[key] = true
			kept = append(kept, item)
		}
	}

	return kept
}

func (d *Discovery) addOffering(offering *sdns.Offering) {
	domain := offering.DomainName

	addOffer := func(kind, name string, services []string) {
		d.Offers = append(d.Offers, FoundOffer{Domain: domain, Kind: kind, Name: name, Services: services})
	}

	for _, provider := range offering.Providers {
		d.Providers = append(d.Providers, FoundProvider{
			Domain:  provider.DomainName,
			Name:    firstName(provider.Names),
			Version: provider.Version,
		})
	}

	for _, list := range offering.Lists {
		for _, service := range list.Services {
			d.Services = append(d.Services, newFoundService(domain, &service))
		}
	}

	for _, bundle := range offering.Packages {
		var services []string
		for _, service := range bundle.Services {
			services = append(services, service.Identifier.ServiceName)
		}

		addOffer("package", firstName(bundle.Names), services)
	}

	for _, catalogue := range offering.Catalogues {
		addOffer("on-demand", firstName(catalogue.Names), nil)
	}

	for _, guide := range offering.Guides {
		addOffer("guide", firstName(guide.Names), nil)
	}

	for _, other := range offering.Others {
		addOffer("other-provider", other.Domain, nil)
	}
}

// newFoundService describes a service. It is in its offering's domain unless it names another.
func newFoundService(offeringDomain string, service *sdns.Service) FoundService {
	found := FoundService{
		Domain:     cmp.Or(service.Identifier.DomainName, offeringDomain),
		Identifier: service.Identifier.ServiceName,
		MaxBitrate: service.MaxBitrate,
		Locations:  []string{},
	}

	if triplet := service.Triplet; triplet != nil {
		found.Triplet = triplet.OriginalNetwork + "." + triplet.TransportStream + "." + triplet.Service
	}

	if service.SI != nil {
		found.Name = firstName(service.SI.Names)
	}

	for _, multicast := range service.Location.Multicast {
		url := cmp.Or(multicast.Streaming, "rtp") + "://" + net.JoinHostPort(multicast.Address, multicast.Port)
		if multicast.Source != "" {
			url += "?source=" + multicast.Source
		}

		found.Locations = append(found.Locations, url)

		if multicast.Base != nil {
			found.FECLayers = max(found.FECLayers, 1+len(multicast.Enhancements))
		}
	}

	for _, url := range service.Location.RTSP {
		found.Locations = append(found.Locations, strings.TrimSpace(url))
	}

	return found
}

// firstName returns the first of a name's languages, or "" if there is none.
func firstName(names []sdns.Text) string {
	if len(names) == 0 {
		return ""
	}

	return names[0].Text
}

// Text implements [Report].
func (d *Discovery) Text() string {
	var text strings.Builder

	entryPoints := quoteIfUnsafe(strings.Join(d.EntryPoints, ", "))
	fmt.Fprintf(&text, "%s: %s\n", entryPoints, headline(d.Errors, d.warnings(), true))

	text.WriteString(d.providerTable().paragraph())
	text.WriteString(d.serviceTable().paragraph())
	text.WriteString(d.offerTable().paragraph())

	for _, finding := range d.Findings {
		fmt.Fprintf(&text, "\n%s %s (%s)\n", finding.Severity, finding.Code, quoteIfUnsafe(finding.Where))
		fmt.Fprintf(&text, "  %s [%s]\n", maskUnprintable(finding.Detail), finding.Clause)
	}

	return text.String()
}

func (d *Discovery) providerTable() table {
	t := newTable("Provider", "Domain", "Version")

	for _, provider := range d.Providers {
		t.add(recordCell(provider.Name), recordCell(provider.Domain), recordCell(provider.Version))
	}

	return t
}

func (d *Discovery) serviceTable() table {
	t := newTable("Service", "Identifier", "Triplet", "kbit/s", "FEC layers", "Locations")

	for _, service := range d.Services {
		t.add(
			recordCell(cmp.Or(service.Name, notApplicable)),
			recordCell(service.Identifier+"."+service.Domain),
			recordCell(service.Triplet),
			recordCell(service.MaxBitrate),
			service.FECLayers,
			recordCell(strings.Join(service.Locations, " ")),
		)
	}

	return t
}

func (d *Discovery) offerTable() table {
	t := newTable("Also on offer", "Domain", "Kind", "Services")

	for _, offer := range d.Offers {
		t.add(recordCell(offer.Name), recordCell(offer.Domain), offer.Kind, len(offer.Services))
	}

	return t
}

// recordCell makes a text from a record fit for a table: at most 200 characters, and safe to show.
func recordCell(text string) string {
	return quoteIfUnsafe(fmt.Sprintf("%.200s", text))
}
