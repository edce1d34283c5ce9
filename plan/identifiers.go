package plan

import (
	"fmt"
	"slices"

	ipmac "github.com/dvbh-playout/dvbh/int"
	"github.com/dvbh-playout/dvbh/internal/config/route"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

// beginnings is where the identifiers that a plan leaves out begin.
type beginnings struct {
	stream, pmt, table ts.PID
	service            uint16
}

var (
	usualBeginnings = beginnings{0x0101, 0x1000, 0x0F00, 1}
	// A shared multiplex that grows is unlikely to reach these.
	sharedBeginnings = beginnings{0x1801, 0x1C00, 0x1D00, 0xFD01}
)

const (
	firstINTServiceID uint16 = 0xFF00
	firstGuideID      uint16 = 0xFE00
)

// registry hands out identifiers of one kind, each to one holder.
type registry[T unsigned] struct {
	kind    string
	holders map[T]value
}

func newRegistry[T unsigned](kind string) registry[T] { return registry[T]{kind, map[T]value{}} }

// claim takes the identifier that the plan gives at v.
func (r registry[T]) claim(id T, v value) {
	if holder, taken := r.holders[id]; taken {
		v.failf("%s %v is used twice; it is also %s", r.kind, id, holder.where())
		return
	}
	r.holders[id] = v
}

// next takes the first free identifier from first on.
func (r registry[T]) next(first T, v value) T {
	for id := first; ; id++ {
		if _, taken := r.holders[id]; !taken {
			r.holders[id] = v
			return id
		}
	}
}

// assignIdentifiers checks the identifiers that the plan gives, and then
// chooses the others around them. Until then, 0 stands for none.
func (p *Plan) assignIdentifiers() {
	platforms, services, pids := newRegistry[ipmac.PlatformID]("platform id"), newRegistry[uint16]("service id"), newRegistry[ts.PID]("PID")
	p.host.claim(services, pids)
	p.claimECMs(pids)
	for _, s := range p.Services {
		if s.ID != 0 {
			key := "id"
			if s.isGuide {
				key = "service_id"
			}
			services.claim(s.ID, s.at.get(key))
		}
		if s.PMTPID != 0 {
			pids.claim(s.PMTPID, s.at.get("pmt_pid"))
		}
		for _, c := range s.components() {
			if *c.pid != 0 {
				pids.claim(*c.pid, c.at.get("pid"))
			}
		}
	}
	for _, s := range p.emms() {
		if s.PID != 0 {
			pids.claim(s.PID, s.at.get("pid"))
		}
	}
	for _, platform := range p.Platforms {
		if platform.ID != 0 {
			platforms.claim(platform.ID, platform.at.get("id"))
		}
	}
	p.placeINTs(services, pids)
	p.inheritIdentifiers(services, pids)

	first := usualBeginnings
	if p.Shared != nil {
		first = sharedBeginnings
	}
	for _, s := range p.Services {
		if s.ID == 0 && s.isBare() {
			s.ID = services.next(firstINTServiceID, s.at.value)
		} else if s.ID == 0 && s.isGuide {
			s.ID = services.next(firstGuideID, s.at.value)
		} else if s.ID == 0 {
			s.ID = services.next(first.service, s.at.value)
		}
		if s.Name == "" && !s.at.get("name").given() {
			s.Name = psisi.Text(fmt.Sprintf("Service %d", s.ID))
		}
		if s.PMTPID == 0 {
			s.PMTPID = pids.next(first.pmt, s.at.value)
		}
	}
	for _, stream := range p.Streams {
		if stream.PID == 0 {
			stream.PID = pids.next(first.stream, stream.at.value)
		}
	}
	for _, s := range p.Data {
		if s.PID == 0 {
			s.PID = pids.next(first.stream, s.at.value)
		}
	}
	shared := map[*Service]ts.PID{}
	for _, platform := range p.Platforms {
		if platform.INTPID != 0 {
			continue
		}
		if shared[platform.INTService] == 0 {
			shared[platform.INTService] = pids.next(first.table, platform.intAt.value)
		}
		platform.INTPID = shared[platform.INTService]
	}
}

// component is the identifiers of a stream of any kind.
type component struct {
	pid *ts.PID
	tag *uint8
	at  mapping
}

func (s *Service) components() (list []component) {
	for _, stream := range s.Streams {
		list = append(list, component{&stream.PID, &stream.ComponentTag, stream.at})
	}
	for _, stream := range s.Data {
		list = append(list, component{&stream.PID, &stream.ComponentTag, stream.at})
	}
	return list
}

// assignComponentTags is given the tags that its streams have on air.
func (s *Service) assignComponentTags(onAir map[*uint8]uint8) {
	tags := newRegistry[uint8]("component tag")
	var untagged []component
	for _, c := range s.components() {
		v := c.at.get("component_tag")
		if tag, ok := parsed(v, parseByte); ok {
			*c.tag = tag
			tags.claim(tag, v)
		} else {
			untagged = append(untagged, c)
		}
	}
	for _, c := range untagged {
		if old, known := onAir[c.tag]; known {
			inherit(tags, c.tag, old, c.at.value)
		}
	}
	for _, c := range untagged {
		if *c.tag == 0 {
			*c.tag = tags.next(1, c.at.value)
		}
	}
}

// placeINTs gives each platform the service that carries its INT: one of the
// plan's if it names that, and otherwise one that carries nothing else.
// Platforms may share that service, and within it a PID.
func (p *Plan) placeINTs(services registry[uint16], pids registry[ts.PID]) {
	for i, platform := range p.Platforms {
		m := platform.intAt
		id := optional(m.get("service_id"), parseServiceID, 0)
		index := slices.IndexFunc(p.Services, func(s *Service) bool { return s.ID == id && (id != 0 || s.isBare()) })
		if index < 0 {
			index = len(p.Services)
			p.Services = append(p.Services, &Service{
				ID:       id,
				Type:     psisi.ServiceDataBroadcast,
				Name:     optional(m.get("name"), parseText, "IP/MAC notification"),
				Provider: p.Network.Name,
				at:       m,
			})
			if id != 0 {
				services.claim(id, m.get("service_id"))
			}
		}
		service := p.Services[index]
		if name, ok := parsed(m.get("name"), parseText); ok && name != service.Name {
			m.get("name").failf("the service already has the name %s", quote(service.Name.String()))
		}
		if pid, ok := parsed(m.get("pmt_pid"), ParsePID); ok && service.PMTPID == 0 {
			service.PMTPID = pid
			pids.claim(pid, m.get("pmt_pid"))
		} else if ok && pid != service.PMTPID {
			m.get("pmt_pid").failf("the service already has its PMT on PID %v", service.PMTPID)
		}
		platform.INTService, platform.INTPID = service, optional(m.get("pid"), ParsePID, 0)
		shares := func(o *Platform) bool { return o.INTService == service && o.INTPID == platform.INTPID }
		if platform.INTPID != 0 && !slices.ContainsFunc(p.Platforms[:i], shares) {
			pids.claim(platform.INTPID, m.get("pid"))
		}
	}
}

// routeDestinations works out what each stream really gets of what it claims.
func (p *Plan) routeDestinations() {
	type claim struct {
		platform *Platform
		flow     ipmac.Flow
	}
	claims := map[claim]value{}
	var rules []route.Rule
	for i, s := range p.Streams {
		for j, flow := range s.Destinations {
			if first, taken := claims[claim{s.Platform, flow}]; taken {
				s.claims[j].failf("%v is used twice in one platform; it is also %s", flow, first.where())
				continue
			}
			claims[claim{s.Platform, flow}] = s.claims[j]
			rules = append(rules, route.Rule{Flow: flow, Stream: i})
		}
	}
	announced, err := route.Carve(rules, len(p.Streams))
	if err != nil {
		p.at.get("services").failf("%v", err)
		return
	}
	routed := map[int]bool{}
	for _, rule := range rules {
		routed[rule.Stream] = true
	}
	for i, s := range p.Streams {
		if s.Announced = announced[i]; len(s.Announced) == 0 && routed[i] {
			s.at.get("destinations").failf("other streams' longer prefixes take all of these addresses")
		}
	}
}
