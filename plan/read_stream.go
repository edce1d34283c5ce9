package plan

import (
	"errors"
	"fmt"
	"net/netip"
	"strconv"
	"strings"
	"time"

	ipmac "github.com/dvbh-playout/dvbh/int"
	"github.com/dvbh-playout/dvbh/internal/config/route"
	"github.com/dvbh-playout/dvbh/mpefec"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/timeslice"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	// minCycle leaves room for the shortest burst that can be signalled, and for delta-t to point beyond it.
	minCycle   = 40 * time.Millisecond
	maxSources = 64
)

func (p *Plan) readStream(v value, service *Service, platform *Platform) *Stream {
	m := v.mapping("kind", "name", "pid", "component_tag", "platform", "destinations", "source", "rate", "max_rate", "priority", "zapping",
		"time_slicing", "mpe_fec", "llc_snap", "max_average_rate", "targets", "generic_locations", "carousels", "backup", "silence")
	s := &Stream{
		Service:  service,
		Platform: optional(m.get("platform"), p.findPlatform, platform),
		Name:     optional(m.get("name"), parseText, ""),
		PID:      optional(m.get("pid"), ParsePID, 0),
		targets:  readTargets(m.get("targets")),
		alsoAt:   p.readGenericLocations(m.get("generic_locations")),
		at:       m,
	}
	for _, v := range m.get("carousels").list(maxCarousels) {
		s.Carousels = append(s.Carousels, p.readCarousel(v, s))
	}
	if len(s.Carousels) == 0 && !m.excused["carousels"] {
		m.need("destinations", "[239.1.1.1]")
	}
	s.readDestinations()
	p.readCarriage(s, required(m, "rate", "400 kbit/s", ParseBitRate))
	s.attachCarousels()
	return s
}

// readCarriage reads how a stream is sent, at a rate that is 0 if the plan's is wrong.
func (p *Plan) readCarriage(s *Stream, rate ts.BitRate) {
	m := s.at
	failures := m.r.failures
	s.Rate = rate
	s.LLCSNAP = optional(m.get("llc_snap"), parseSwitch, false)
	s.maxAverageRate = optional(m.get("max_average_rate"), parseAverageRate, 0)

	s.slicingAt, s.TimeSlicing = feature(m.get("time_slicing"), true, "cycle", "burst_size", "max_burst_duration", "with", "random_access")
	s.Cycle = optional(s.slicingAt.get("cycle"), durationWithin(minCycle, timeslice.MaxCycle, ", which is what delta-t can signal"), 0)
	s.burstSize = optional(s.slicingAt.get("burst_size"), parseBurstSize, 0)
	s.maxBurstDuration = optional(s.slicingAt.get("max_burst_duration"),
		durationWithin(20*time.Millisecond, psisi.LongestBurstDuration.Duration(), ", which is what the INT can signal"), 0)

	s.fecAt, s.FEC = feature(m.get("mpe_fec"), true, "rows", "code_rate", "extra")
	s.Rows = optional(s.fecAt.get("rows"), parseRows, 0)
	s.CodeRate = optional(s.fecAt.get("code_rate"), ParseCodeRate, mpefec.CodeRate{})
	if p.readSharing(s); m.r.failures == failures && rate != 0 {
		s.dimension()
	}
}

// readDestinations reads addresses, prefixes, and mappings that add a source to one of them.
func (s *Stream) readDestinations() {
	readSources := func(v value) (sources []netip.Prefix) {
		for _, v := range v.list(maxSources) {
			if source, ok := parsed(v, parsePrefix); ok && source.Addr().IsMulticast() {
				v.failf("a multicast group cannot be a source")
			} else if ok {
				sources = append(sources, source)
			}
		}
		return sources
	}
	common := readSources(s.at.get("source"))
	for _, v := range s.at.get("destinations").list(route.MaxFlows) {
		sources := common
		if v.isMapping() {
			pair := v.mapping("destination", "source")
			if v = pair.need("destination", "239.1.1.1"); pair.get("source").given() {
				sources = readSources(pair.get("source"))
			}
		}
		destination, ok := parsed(v, parsePrefix)
		if !ok {
			continue
		}
		before := len(s.Destinations)
		if len(sources) == 0 {
			s.claim(ipmac.FlowTo(destination), v)
		}
		for _, source := range sources {
			if source.Addr().Is4() == destination.Addr().Is4() {
				s.claim(ipmac.Flow{Source: source, Destination: destination}, v)
			}
		}
		if len(s.Destinations) == before {
			v.failf("no source is of this address's IP version")
		}
	}
}

func (s *Stream) claim(flow ipmac.Flow, at value) {
	// Sources multiply destinations as aliases do, so they count towards the same limit.
	if at.child(at.node, at.key).node != nil {
		s.Destinations, s.claims = append(s.Destinations, flow), append(s.claims, at)
	}
}

func parseRows(s string) (int, error) {
	if rows, err := parseID(s); err == nil {
		s = strconv.Itoa(int(rows))
	}
	return spelled([]string{"256", "512", "768", "1024"}, 256, 512, 768, 1024)(s)
}

// ParseCodeRate reads the code rate of MPE-FEC as a plan spells it ("3/4").
func ParseCodeRate(s string) (mpefec.CodeRate, error) {
	above, below, _ := strings.Cut(strings.ReplaceAll(s, " ", ""), "/")
	data, dataErr := parseByte(above)
	total, totalErr := parseByte(below)
	rate := mpefec.CodeRate{Data: int(data), Total: int(total)}
	if dataErr != nil || totalErr != nil || data >= total || rate.MaxData() == 0 {
		return mpefec.CodeRate{}, errors.New("needs data columns over all columns, a fraction below 1 such as 1/2, 2/3, 3/4, 5/6 or 7/8")
	}
	return rate, nil
}

func parseBurstSize(s string) (int, error) {
	size, err := sizes.parse(s)
	step := int64(psisi.FrameSize(0).BurstBytes())
	if err == nil && (size == 0 || size%step != 0 || size > int64(psisi.LargestFrameSize.BurstBytes())) {
		err = errors.New("the INT can signal 512 kbit, 1024 kbit, 1536 kbit or 2048 kbit")
	}
	return int(size), err
}

func parseAverageRate(s string) (ts.BitRate, error) {
	rate, err := ParseBitRate(s)
	if code, _ := psisi.AverageRateFor(rate); err == nil && code.BitRate() != rate {
		err = fmt.Errorf("the INT can signal 16, 32, 64 and so on up to 2048 kbit/s; did you mean \"%v\"?", code.BitRate())
	}
	return rate, err
}
