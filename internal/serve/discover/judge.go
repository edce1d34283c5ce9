package discover

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/dvbh-playout/dvbh/internal/format/sdns"
)

const maxFindings = 500

// Code is a kind of finding. Its Name is public.
type Code struct {
	Name    string
	IsError bool
	Clause  string // of TS 102 034
}

// Codes holds all.
var Codes []*Code

func code(name string, isError bool, clause string) *Code {
	Codes = append(Codes, &Code{name, isError, clause})
	return Codes[len(Codes)-1]
}

var (
	entryDown       = code("entry-point-down", false, "5.2.4")
	pushMalformed   = code("push-malformed", true, "5.4.1.2")
	cycleTooLong    = code("cycle-too-long", true, "5.2.2.3")
	segmentMissing  = code("segment-missing", true, "5.2.5")
	segmentUnread   = code("segment-unread", false, "5.5")
	tooMany         = code("too-many-records", false, "5.2.2.2")
	recordMalformed = code("record-malformed", true, "C.6.2")
	recordInvalid   = code("record-invalid", true, "annex C")
	payloadMismatch = code("payload-mismatch", true, "C.6.1")
	versionMismatch = code("version-mismatch", true, "5.4.3")
	domainMismatch  = code("domain-mismatch", false, "5.2.6.1")
	serviceTwice    = code("service-twice", false, "5.2.1.2")
	serviceUnknown  = code("service-unknown", false, "5.2.6.5")
)

// Finding is a fault at some place.
type Finding struct {
	*Code
	Where, Detail string
}

func (c *Client) report(code *Code, where, format string, args ...any) {
	if f := (Finding{code, where, fmt.Sprintf(format, args...)}); len(c.Findings) < maxFindings && !slices.Contains(c.Findings, f) {
		c.Findings = append(c.Findings, f)
	}
}

// number reads a decimal of up to so many bits, or returns -1.
func number(text string, bits int) int {
	n, err := strconv.ParseUint(strings.TrimSpace(text), 10, bits)
	if err != nil {
		return -1
	}
	return int(n)
}

// Finish judges what the records say.
func (c *Client) Finish() *Result {
	// services holds each one's record, by its name in its domain. The same record may have come in two ways.
	services, domains := map[sdns.Identifier]*sdns.Service{}, map[string]bool{}
	for _, r := range c.Records {
		for _, o := range r.Offerings {
			wrong := func(format string, args ...any) { c.report(recordInvalid, r.Origin, format, args...) }
			if judgeOffering(&o, wrong); r.Kind == sdns.Broadcast {
				domains[o.DomainName] = true
			}
			for _, list := range o.Lists {
				for _, s := range list.Services {
					id := sdns.Identifier{DomainName: cmp.Or(s.Identifier.DomainName, o.DomainName), ServiceName: s.Identifier.ServiceName}
					if other := services[id]; other != nil && other.Triplet != nil && s.Triplet != nil && *other.Triplet != *s.Triplet {
						c.report(serviceTwice, r.Origin, "two services are named %.100q", id.ServiceName)
					}
					services[id] = &s
					judgeService(&s, wrong)
				}
			}
		}
	}
	for _, r := range c.Records {
		for _, o := range r.Offerings {
			for _, p := range o.Packages {
				for _, s := range p.Services {
					if id := (sdns.Identifier{DomainName: cmp.Or(s.Identifier.DomainName, o.DomainName), ServiceName: s.Identifier.ServiceName}); domains[id.DomainName] && services[id] == nil {
						c.report(serviceUnknown, r.Origin, "package %.10s has %.100q, which no broadcast record has", p.ID, id.ServiceName)
					}
				}
			}
		}
	}
	return &c.Result
}

func judgeOffering(o *sdns.Offering, wrong func(string, ...any)) {
	if kind := o.Payload(); kind > sdns.Providers && o.DomainName == "" {
		wrong("its %v has no DomainName", kind)
	}
	for _, p := range o.Providers {
		if p.DomainName == "" || number(p.Version, 8) < 0 || len(p.Names) == 0 {
			wrong("the provider %.100q needs a DomainName, a Name, and a Version from 0 to 255", p.DomainName)
		}
		if p.Offering == nil {
			continue
		}
		for _, place := range p.Offering.Pull {
			if !strings.Contains(place.Location, sdns.Path) || len(listingsOf(&p, &place)) == 0 {
				wrong("the Pull location %.100q needs %s in its path, and a list of segments", place.Location, sdns.Path)
			}
		}
	}
	for _, p := range o.Packages {
		if _, ok := sdns.Hex(p.ID, 16); !ok || len(p.Names) == 0 {
			wrong("the package %.10q needs an Id in hex, and a PackageName", p.ID)
		}
	}
}

func judgeService(s *sdns.Service, wrong func(string, ...any)) {
	name := fmt.Sprintf("the service %.100q", s.Identifier.ServiceName)
	if t := s.Triplet; s.Identifier.ServiceName == "" || t == nil || min(number(t.OriginalNetwork, 16), number(t.TransportStream, 16), number(t.Service, 16)) < 0 {
		wrong("%s needs a ServiceName, and a DVBTriplet of three decimal numbers", name)
	}
	if len(s.Location.Multicast)+len(s.Location.RTSP) == 0 {
		wrong("%s has no location", name)
	}
	for _, m := range s.Location.Multicast {
		if address, err := netip.ParseAddr(m.Address); err == nil && !address.IsMulticast() || m.Address == "" || number(m.Port, 16) <= 0 {
			wrong("%s is at %.100q, port %.10q, which is no multicast group and port", name, m.Address, m.Port)
		}
		if len(m.Enhancements) > 0 && (m.Base == nil || m.FECOTI == "") {
			wrong("%s has a FEC enhancement layer, which needs the base layer and FECOTI", name)
		}
	}
	for _, address := range s.Location.RTSP {
		if !strings.HasPrefix(strings.TrimSpace(address), "rtsp://") {
			wrong("%s has the RTSPURL %.100q", name, address)
		}
	}
}
