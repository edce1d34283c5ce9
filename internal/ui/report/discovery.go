package report

import (
	"cmp"
	"fmt"
	"net"
	"slices"
	"strings"

	"github.com/dvbh-playout/dvbh/internal/analysis/verify"
	"github.com/dvbh-playout/dvbh/internal/format/sdns"
	"github.com/dvbh-playout/dvbh/internal/serve/discover"
)

// Discovery is what dvbh discover prints. Values are as the records spell them.
type Discovery struct {
	Verdict     string             `json:"verdict"`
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

// FoundService is a live service. Its Locations are URLs.
type FoundService struct {
	Domain     string   `json:"domain"`
	Identifier string   `json:"identifier"`
	Name       string   `json:"name,omitempty"`
	Triplet    string   `json:"triplet"`
	MaxBitrate string   `json:"max_kbit_per_second,omitempty"`
	Locations  []string `json:"locations"`
	FECLayers  int      `json:"fec_layers"`
}

// FoundOffer is a package, a catalogue, a guide, or another provider whose services are offered.
type FoundOffer struct {
	Domain   string   `json:"domain"`
	Kind     string   `json:"kind"`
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

func firstText(names []sdns.Text) string {
	if len(names) == 0 {
		return ""
	}
	return names[0].Text
}

// NewDiscovery reports what a client has found. What has come by two ways is listed once.
func NewDiscovery(r *discover.Result) *Discovery {
	d := &Discovery{Verdict: "clean", EntryPoints: r.EntryPoints, Providers: []FoundProvider{}, Services: []FoundService{}, Offers: []FoundOffer{}, Findings: []DiscoveryFinding{}}
	for _, record := range r.Records {
		for _, o := range record.Offerings {
			d.add(&o)
		}
	}
	d.Providers, d.Services, d.Offers = distinct(d.Providers), distinct(d.Services), distinct(d.Offers)
	for _, f := range r.Findings {
		row := DiscoveryFinding{f.Name, verify.Warning, f.Where, f.Detail, "TS 102 034, " + f.Clause}
		if f.IsError {
			row.Severity, d.Errors, d.Verdict = verify.Error, d.Errors+1, "errors"
		} else if d.Errors == 0 {
			d.Verdict = "warnings"
		}
		d.Findings = append(d.Findings, row)
	}
	return d
}

func distinct[T any](list []T) []T {
	seen := map[string]bool{}
	return slices.DeleteFunc(list, func(item T) bool {
		key := fmt.Sprintf("%#v", item)
		defer func() { seen[key] = true }()
		return seen[key]
	})
}

func (d *Discovery) add(o *sdns.Offering) {
	offer := func(kind, name string, services ...string) {
		d.Offers = append(d.Offers, FoundOffer{o.DomainName, kind, name, services})
	}
	for _, p := range o.Providers {
		d.Providers = append(d.Providers, FoundProvider{p.DomainName, firstText(p.Names), p.Version})
	}
	for _, list := range o.Lists {
		for _, s := range list.Services {
			d.Services = append(d.Services, foundService(o.DomainName, &s))
		}
	}
	for _, p := range o.Packages {
		var services []string
		for _, s := range p.Services {
			services = append(services, s.Identifier.ServiceName)
		}
		offer("package", firstText(p.Names), services...)
	}
	for _, c := range o.Catalogues {
		offer("on-demand", firstText(c.Names))
	}
	for _, g := range o.Guides {
		offer("guide", firstText(g.Names))
	}
	for _, other := range o.Others {
		offer("other-provider", other.Domain)
	}
}

func foundService(domain string, s *sdns.Service) FoundService {
	row := FoundService{Domain: cmp.Or(s.Identifier.DomainName, domain), Identifier: s.Identifier.ServiceName, MaxBitrate: s.MaxBitrate, Locations: []string{}}
	if t := s.Triplet; t != nil {
		row.Triplet = t.OriginalNetwork + "." + t.TransportStream + "." + t.Service
	}
	if s.SI != nil {
		row.Name = firstText(s.SI.Names)
	}
	for _, m := range s.Location.Multicast {
		address := cmp.Or(m.Streaming, "rtp") + "://" + net.JoinHostPort(m.Address, m.Port)
		if m.Source != "" {
			address += "?source=" + m.Source
		}
		if row.Locations = append(row.Locations, address); m.Base != nil {
			row.FECLayers = max(row.FECLayers, 1+len(m.Enhancements))
		}
	}
	for _, address := range s.Location.RTSP {
		row.Locations = append(row.Locations, strings.TrimSpace(address))
	}
	return row
}

// Text implements Report.
func (d *Discovery) Text() string {
	cell := func(text string) string { return plain(fmt.Sprintf("%.200s", text)) }
	var providers, services, offers table
	providers.add("Provider", "Domain", "Version")
	for _, p := range d.Providers {
		providers.add(cell(p.Name), cell(p.Domain), cell(p.Version))
	}
	services.add("Service", "Identifier", "Triplet", "kbit/s", "FEC layers", "Locations")
	for _, s := range d.Services {
		services.add(cell(cmp.Or(s.Name, "-")), cell(s.Identifier+"."+s.Domain), cell(s.Triplet), cell(s.MaxBitrate), s.FECLayers, cell(strings.Join(s.Locations, " ")))
	}
	offers.add("Also on offer", "Domain", "Kind", "Services")
	for _, o := range d.Offers {
		offers.add(cell(o.Name), cell(o.Domain), o.Kind, len(o.Services))
	}
	text := fmt.Sprintf("%s: %s\n", plain(strings.Join(d.EntryPoints, ", ")), headline(d.Errors, len(d.Findings)-d.Errors, true)) + providers.paragraph() + services.paragraph() + offers.paragraph()
	for _, f := range d.Findings {
		text += fmt.Sprintf("\n%s %s (%s)\n  %s [%s]\n", f.Severity, f.Code, plain(f.Where), printable(f.Detail), f.Clause)
	}
	return text
}
