package discover

import (
	"cmp"
	"fmt"
	"net/netip"
	"strings"

	"github.com/dvbh-playout/dvbh/internal/format/sdns"
)

// Finish judges what the records say, and returns all that the client has found.
func (c *Client) Finish() *Result {
	j := &recordJudge{
		client:           c,
		services:         map[sdns.Identifier]*sdns.Service{},
		broadcastDomains: map[string]bool{},
	}

	j.forEachOffering(j.judgeOffering)

	// A package may come before the services that it names, so packages need a second pass.
	j.forEachOffering(j.findUnknownServices)

	return &c.result
}

// recordJudge checks each record against annex C, and the records against each other.
type recordJudge struct {
	client *Client

	// record is the record being judged.
	record Record

	// services holds the latest entry of each service, by its name in its domain.
	services map[sdns.Identifier]*sdns.Service

	// broadcastDomains holds the domains of which a broadcast record has been read.
	broadcastDomains map[string]bool
}

func (j *recordJudge) forEachOffering(judge func(*sdns.Offering)) {
	for _, record := range j.client.result.Records {
		j.record = record

		for i := range record.Offerings {
			judge(&record.Offerings[i])
		}
	}
}

// invalid reports that the record being judged breaks a rule of annex C.
func (j *recordJudge) invalid(format string, args ...any) {
	j.client.report(recordInvalid, j.record.Origin, format, args...)
}

func (j *recordJudge) judgeOffering(o *sdns.Offering) {
	if kind := o.Payload(); kind > sdns.Providers && o.DomainName == "" {
		j.invalid("its %v has no DomainName", kind)
	}

	for _, provider := range o.Providers {
		j.judgeProvider(&provider)
	}

	for _, p := range o.Packages {
		if _, ok := sdns.Hex(p.ID, 16); !ok || len(p.Names) == 0 {
			j.invalid("the package %.10q needs an Id in hex, and a PackageName", p.ID)
		}
	}

	if j.record.Kind == sdns.Broadcast {
		j.broadcastDomains[o.DomainName] = true
	}

	for _, list := range o.Lists {
		for _, service := range list.Services {
			j.noteService(qualified(service.Identifier, o), &service)
			j.judgeService(&service)
		}
	}
}

// qualified returns a service's identifier with a domain. The default is the domain of the offering.
func qualified(id sdns.Identifier, o *sdns.Offering) sdns.Identifier {
	id.DomainName = cmp.Or(id.DomainName, o.DomainName)

	return id
}

func (j *recordJudge) judgeProvider(p *sdns.Provider) {
	if p.DomainName == "" || decimal(p.Version, 8) == noNumber || len(p.Names) == 0 {
		j.invalid("the provider %.100q needs a DomainName, a Name, and a Version from 0 to 255", p.DomainName)
	}

	if p.Offering == nil {
		return
	}

	for _, place := range p.Offering.Pull {
		if !strings.Contains(place.Location, sdns.Path) || len(listingsOf(p, &place)) == 0 {
			j.invalid("the Pull location %.100q needs %s in its path, and a list of segments",
				place.Location, sdns.Path)
		}
	}
}

// noteService remembers a service. The same record may have come in two ways, so two entries with one name
// count as two services only if their triplets differ.
func (j *recordJudge) noteService(id sdns.Identifier, s *sdns.Service) {
	other := j.services[id]
	j.services[id] = s

	if other == nil || other.Triplet == nil || s.Triplet == nil {
		return
	}

	if *other.Triplet != *s.Triplet {
		j.client.report(serviceTwice, j.record.Origin, "two services are named %.100q", id.ServiceName)
	}
}

func (j *recordJudge) judgeService(s *sdns.Service) {
	name := fmt.Sprintf("the service %.100q", s.Identifier.ServiceName)

	if s.Identifier.ServiceName == "" || !isValidTriplet(s.Triplet) {
		j.invalid("%s needs a ServiceName, and a DVBTriplet of three decimal numbers", name)
	}

	if len(s.Location.Multicast)+len(s.Location.RTSP) == 0 {
		j.invalid("%s has no location", name)
	}

	for _, m := range s.Location.Multicast {
		if !mayBeGroup(m.Address) || decimal(m.Port, 16) <= 0 {
			j.invalid("%s is at %.100q, port %.10q, which is no multicast group and port", name, m.Address, m.Port)
		}

		if len(m.Enhancements) > 0 && (m.Base == nil || m.FECOTI == "") {
			j.invalid("%s has a FEC enhancement layer, which needs the base layer and FECOTI", name)
		}
	}

	for _, address := range s.Location.RTSP {
		if !strings.HasPrefix(strings.TrimSpace(address), "rtsp://") {
			j.invalid("%s has the RTSPURL %.100q", name, address)
		}
	}
}

func isValidTriplet(t *sdns.Triplet) bool {
	return t != nil &&
		decimal(t.OriginalNetwork, 16) != noNumber &&
		decimal(t.TransportStream, 16) != noNumber &&
		decimal(t.Service, 16) != noNumber
}

// mayBeGroup reports whether a text is a multicast address, or a name, which is not looked up.
func mayBeGroup(text string) bool {
	if address, err := netip.ParseAddr(text); err == nil {
		return address.IsMulticast()
	}

	return text != ""
}

// findUnknownServices reports the services of packages that their domain's broadcast records do not have.
// A domain of which no broadcast record was read cannot be judged.
func (j *recordJudge) findUnknownServices(o *sdns.Offering) {
	for _, p := range o.Packages {
		for _, service := range p.Services {
			id := qualified(service.Identifier, o)

			if j.broadcastDomains[id.DomainName] && j.services[id] == nil {
				j.client.report(serviceUnknown, j.record.Origin,
					"package %.10s has %.100q, which no broadcast record has", p.ID, id.ServiceName)
			}
		}
	}
}
