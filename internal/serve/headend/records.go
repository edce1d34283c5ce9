package headend

import (
	"encoding/base64"
	"fmt"
	"slices"

	ipmac "github.com/dvbh-playout/dvbh/int"
	"github.com/dvbh-playout/dvbh/internal/format/alfec"
	"github.com/dvbh-playout/dvbh/internal/format/sdns"
	"github.com/dvbh-playout/dvbh/internal/port/output"
	"github.com/dvbh-playout/dvbh/internal/serve/rtsp"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

// This file says what the records hold. Their versions and their order are the job of Publication.

// servicesOf returns an entry of the broadcast record for each service on air. All services are in the same
// multiplex, so they have the same locations and the same bit rate.
func servicesOf(p *plan.Plan) (services []sdns.Service) {
	location := locationOf(p)
	kilobits := int64((p.Multiplex.Clock.BitRate() + ts.Kbps - 1) / ts.Kbps)
	sdt := sdtOf(p)

	for _, described := range sdt.Services {
		service := sdns.Service{
			Location:   location,
			Identifier: sdns.Identifier{ServiceName: serviceName(described.ID)},
			MaxBitrate: fmt.Sprint(kilobits),
			Triplet: &sdns.Triplet{
				OriginalNetwork: fmt.Sprint(sdt.OriginalNetworkID),
				TransportStream: fmt.Sprint(sdt.TransportStreamID),
				Service:         fmt.Sprint(described.ID),
			},
		}

		descriptors := psisi.Find[psisi.Service](described.Descriptors)
		if len(descriptors) > 0 && !p.HeadEnd.FullSI {
			name := sdns.Text{Language: p.Network.Language.String(), Text: descriptors[0].Name.String()}
			service.SI = &sdns.SI{
				ServiceType: fmt.Sprintf("%02x", descriptors[0].Type),
				Named:       sdns.Named{Names: []sdns.Text{name}},
			}
		}

		services = append(services, service)
	}

	return services
}

// sdtOf returns the SDT that is on air. Unlike the plan's list of services, it has the services of a shared
// multiplex too.
func sdtOf(p *plan.Plan) *psisi.SDT {
	table := slices.IndexFunc(p.Tables, func(t plan.Table) bool { return t.PID == psisi.PIDSDT })

	var sections []ts.Section
	for _, section := range p.Tables[table].Sections {
		if section.TableID() == psisi.TableSDT {
			sections = append(sections, section)
		}
	}

	sdt, _ := psisi.ParseSDT(sections...) // The plan has built these sections itself.

	return sdt
}

func serviceName(id uint16) string { return fmt.Sprint("service-", id) }

// locationOf returns where the multiplex can be received: at its IPv4 groups, and by RTSP.
func locationOf(p *plan.Plan) (location sdns.ServiceLocation) {
	for _, out := range p.Outputs {
		if group, ok := out.UDP.Group(); ok && group.Is4() {
			location.Multicast = append(location.Multicast, multicastOf(p, out.UDP))
		}
	}

	if p.HeadEnd.RTSP != nil {
		location.RTSP = []string{rtspURL(p.HeadEnd)}
	}

	return location
}

func rtspURL(h *plan.HeadEnd) string { return "rtsp://" + h.RTSP.Public + rtsp.Path }

// sourceOf returns the address that is announced as the source of the groups, or "".
func sourceOf(h *plan.HeadEnd) string {
	if !h.Source.IsValid() {
		return ""
	}

	return h.Source.String()
}

func multicastOf(p *plan.Plan, out *plan.UDPOutput) sdns.Multicast {
	m := sdns.Multicast{
		Source:    sourceOf(p.HeadEnd),
		Address:   out.Host,
		Port:      fmt.Sprint(out.Port),
		Streaming: "udp",
	}

	if out.Source.IsValid() {
		m.Source = out.Source.String()
	}

	if out.RTP {
		m.Streaming = "rtp"
	}

	if out.Columns == 0 {
		return m
	}

	fec, milliseconds := output.FEC(out, p.Multiplex.Clock)
	m.Base = &sdns.Layer{Port: fmt.Sprint(out.Port + alfec.ColumnPort)}
	m.FECMaxBlockSize = fmt.Sprint(fec.MaxBlock)
	m.FECMaxBlockTime = fmt.Sprint(milliseconds)

	if fec.OTI != nil {
		m.Enhancements = []sdns.Layer{{Port: fmt.Sprint(out.Port + alfec.RaptorPort)}}
		m.FECOTI = base64.StdEncoding.EncodeToString(fec.OTI)
	}

	return m
}

// packagesOf returns the entries of the package record. Each package numbers its channels from 1.
func packagesOf(h *plan.HeadEnd, services []sdns.Service) (packages []sdns.Package) {
	for _, planned := range h.Packages {
		entry := sdns.Package{ID: fmt.Sprintf("%04x", planned.ID), Names: textsOf(planned.Names)}

		for i, service := range servicesIn(planned, services) {
			entry.Services = append(entry.Services, sdns.PackagedService{
				Identifier: service.Identifier,
				Triplet:    service.Triplet,
				Channel:    fmt.Sprint(i + 1),
			})
		}

		packages = append(packages, entry)
	}

	return packages
}

// servicesIn returns the services that a package names, in its order. A package that names none has them all.
func servicesIn(planned plan.Package, all []sdns.Service) (chosen []sdns.Service) {
	if len(planned.Services) == 0 {
		return all
	}

	for _, wanted := range planned.Services {
		name := serviceName(wanted.ID)
		i := slices.IndexFunc(all, func(s sdns.Service) bool { return s.Identifier.ServiceName == name })
		chosen = append(chosen, all[i])
	}

	return chosen
}

// providerOf returns the provider's entry, which says where the given segments are. It has no version yet.
func providerOf(h *plan.HeadEnd, segments []sdns.Segment) sdns.Provider {
	provider := sdns.Provider{
		DomainName:   h.Domain,
		LogoURI:      h.Logo,
		Names:        textsOf(h.Names),
		Descriptions: textsOf(h.Descriptions),
	}

	if h.Push == nil && h.HTTP == nil {
		return provider
	}

	provider.Offering = new(sdns.Places)
	payloads := payloadListsOf(segments)

	if h.Push != nil {
		provider.Offering.Push = []sdns.Place{{
			Source:   sourceOf(h),
			Address:  h.Push.Host,
			Port:     fmt.Sprint(h.Push.Port),
			Payloads: payloads,
		}}
	}

	if h.HTTP != nil {
		provider.Offering.Pull = []sdns.Place{{
			Location: "http://" + h.HTTP.Public + sdns.Path,
			Payloads: payloads,
		}}
	}

	return provider
}

// payloadListsOf lists segments by their kind.
func payloadListsOf(segments []sdns.Segment) (lists []sdns.PayloadList) {
	for kind := sdns.Broadcast; kind <= sdns.Guide; kind++ {
		list := sdns.PayloadList{ID: fmt.Sprintf("%02x", uint8(kind))}

		for _, s := range segments {
			if s.Payload == kind {
				listed := sdns.ListedSegment{ID: fmt.Sprintf("%04x", s.ID), Version: fmt.Sprint(s.Version)}
				list.Segments = append(list.Segments, listed)
			}
		}

		if len(list.Segments) > 0 {
			lists = append(lists, list)
		}
	}

	return lists
}

func textsOf(names []ipmac.PlatformName) (texts []sdns.Text) {
	for _, name := range names {
		texts = append(texts, sdns.Text{Language: name.Language.String(), Text: name.Name.String()})
	}

	return texts
}
