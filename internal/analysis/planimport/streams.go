package planimport

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	ipmac "github.com/dvbh-playout/dvbh/int"
	"github.com/dvbh-playout/dvbh/internal/analysis/verify"
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/mpe"
	"github.com/dvbh-playout/dvbh/mpefec"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/timeslice"
	"github.com/dvbh-playout/dvbh/ts"
)

// guessedRate is for a stream of which neither traffic nor a limit is known.
const guessedRate = 256 * ts.Kbps

// stream is a stream of the plan whose rate is still to be chosen. The air shows only what was used of it.
type stream struct {
	entry, rateEntry *entry
	flows            []ipmac.Flow
	rate             ts.BitRate
	// It needs least for its mean traffic, wants its peak, and has no use for more than most.
	least, wanted, most ts.BitRate
	// pins are what may go, first to last, if the plan cannot carry the stream.
	pins []*entry
}

// source is all that is known of one stream. Any of it may be missing.
type source struct {
	component *terminal.Component
	measure   *verify.Measure
	routes    []*terminal.Route
}

func (b *builder) addServices() {
	measures, taken := map[ts.PID]*verify.Measure{}, map[ts.PID]bool{}
	for _, m := range b.Measures {
		measures[m.PID] = m
	}
	for _, service := range b.air.Services {
		var sources []source
		for _, c := range service.Components {
			if !taken[c.PID] && !c.CarriesINT {
				taken[c.PID], sources = true, append(sources, source{c, measures[c.PID], c.Routes})
			}
		}
		b.addService(service, sources)
	}

	b.addEMMs(measures, taken)

	// What is left has no PMT: first the INT's locations, then PIDs that no table names.
	var ids []uint16
	located := map[uint16][]source{}
	for _, r := range b.air.Routes {
		if service := b.air.Service(r.ServiceID); r.TransportStreamID != b.transportStreamID || service != nil && service.PMT != nil {
			continue
		}
		sources := located[r.ServiceID]
		if sources == nil {
			ids = append(ids, r.ServiceID)
		}
		i := slices.IndexFunc(sources, func(s source) bool { return s.routes[0].ComponentTag == r.ComponentTag })
		if i < 0 {
			i, sources = len(sources), append(sources, source{})
		}
		sources[i].routes, located[r.ServiceID] = append(sources[i].routes, r), sources
	}
	for _, id := range ids {
		b.addService(cmp.Or(b.air.Service(id), &terminal.Service{Program: psisi.Program{Number: id}}), located[id])
	}
	for _, m := range b.Measures {
		if !taken[m.PID] {
			b.addService(new(terminal.Service), []source{{measure: m}})
		}
	}
}

func (b *builder) addService(service *terminal.Service, sources []source) {
	if sources = slices.DeleteFunc(sources, func(s source) bool { return len(s.flows()) == 0 }); len(sources) == 0 {
		return
	}
	e := b.root.child("services").item("")
	b.services = append(b.services, service)
	if name := service.Name(); name.Type != 0 {
		e.add("name", "%s", quote(name.Name))
		e.add("provider", "%s", quote(name.Provider))
		if name.Type != psisi.ServiceDataBroadcast {
			e.add("type", "0x%02X", name.Type)
		}
	}
	if service.Number != 0 {
		e.add("id", "%d", service.Number)
	}
	if service.PID != 0 {
		e.add("pmt_pid", "%v", service.PID)
	}
	addAccess(e, service.PMT)
	for _, s := range sources {
		b.addStream(e.child("streams").item(""), s)
	}
}

// announced returns the flows of the stream's first platform.
func (s source) announced() (flows []ipmac.Flow) {
	seen := map[ipmac.Flow]bool{}
	for _, r := range s.routes {
		for _, flow := range ipmac.Flows(r.Entry.Targets) {
			if r.INT.Platform == s.routes[0].INT.Platform && !seen[flow] {
				seen[flow], flows = true, append(flows, flow)
			}
		}
	}
	return flows
}

// flows returns what the INT announces, or else the addresses on air.
func (s source) flows() []ipmac.Flow {
	flows := s.announced()
	if len(flows) > 0 || s.measure == nil {
		return flows
	}
	for _, a := range slices.SortedFunc(slices.Values(s.measure.Destinations), netip.Addr.Compare) {
		flows = append(flows, ipmac.FlowTo(netip.PrefixFrom(a, a.BitLen())))
	}
	return flows
}

func (b *builder) addStream(e *entry, from source) {
	m := cmp.Or(from.measure, &verify.Measure{Stream: new(terminal.Stream)})
	var descriptor *psisi.TimeSliceFEC
	switch c := from.component; {
	case c != nil:
		if e.add("pid", "%v", c.PID); c.Tagged {
			e.add("component_tag", "%d", c.Tag)
		}
		if descriptor = c.Descriptor; c.Broadcast != nil && c.Broadcast.Text != "" {
			e.add("name", "%s", quote(c.Broadcast.Text))
		}
	case from.measure != nil:
		e.add("pid", "%v", m.PID)
	default:
		e.add("component_tag", "%d", from.routes[0].ComponentTag)
		descriptor = from.routes[0].Descriptor
	}
	if len(from.routes) > 0 && len(b.air.INTs) > 1 {
		e.add("platform", "%v", from.routes[0].INT.Platform)
	}
	destinations := e.child("destinations")
	if len(from.announced()) == 0 {
		if destinations.remark("seen on air; no INT announces them"); len(m.Destinations) == verify.MaxDestinations {
			destinations.remark("the first %d seen on air; no INT announces them", verify.MaxDestinations)
		}
	}
	for _, flow := range from.flows() {
		if to := ipmac.FlowTo(flow.Destination); flow == to {
			destinations.item("%s", quote(to))
		} else {
			destinations.item("{destination: %s, source: %s}", quote(to), quote(flow.Source))
		}
	}

	s := &stream{entry: e, flows: from.flows(), rateEntry: e.add("rate", "")}
	b.streams = append(b.streams, s)
	kind := m.Kind
	if m.Datagrams == 0 && descriptor != nil {
		kind = terminal.KindOf(descriptor)
	}
	if descriptor != nil && (terminal.KindOf(descriptor) != kind || !kind.Framed()) {
		descriptor = nil
	}
	b.addFraming(s, kind, m, descriptor)
	if m.WithLLCSNAP > 0 {
		e.add("llc_snap", "on")
	}
	for i, r := range from.routes {
		if addTargets(e, r.Entry); i == 0 {
			addGenericLocations(e, r.Entry)
		}
	}
}

// addFraming adds time slicing and MPE-FEC, with the signalled limits if there is a descriptor.
func (b *builder) addFraming(s *stream, kind terminal.Kind, m *verify.Measure, signalled *psisi.TimeSliceFEC) {
	slicing, fec := s.entry.add("time_slicing", "off"), s.entry.add("mpe_fec", "off")
	var shape []*entry
	cycle, rows, codeRate := time.Second, m.Rows, mpefec.CodeRate{}
	if signalled != nil {
		s.pins = append(s.pins, s.entry.add("max_average_rate", "%v", signalled.MaxAverageRate.BitRate()))
		rows = cmp.Or(rows, signalled.FrameSize.Rows())
	}
	if kind.Sliced {
		slicing.value = ""
		if cycle = b.cycleOf(m); cycle > 0 {
			shape = append(shape, slicing.add("cycle", "%s", spell(cycle)))
			if spread := b.time(float64(m.Cycles.Most - m.Cycles.Least)); spread > timeslice.Resolution {
				shape[0].remark("the mean; on air it varies by %s", spell(spread))
			}
		}
		if signalled != nil {
			s.pins = append(s.pins, slicing.add("max_burst_duration", "%s", spell(signalled.MaxBurstDuration.Duration())))
		}
		if signalled != nil && !kind.FEC {
			shape = append(shape, slicing.add("burst_size", "%d kbit", signalled.FrameSize.BurstBytes()/128))
		}
	}
	if kind.FEC {
		if fec.value = ""; rows > 0 {
			shape = append(shape, fec.add("rows", "%d", rows))
		}
		var holds bool
		if codeRate, holds = m.CodeRate(); len(m.Parity) == 0 {
			codeRate = mpefec.CodeRate{Data: 3, Total: 4}
			shape = append(shape, fec.add("code_rate", "%v", codeRate).remark("A GUESS: the recording has no parity of this stream"))
		} else if codeRate.Total > 0 {
			if shape = append(shape, fec.add("code_rate", "%v", codeRate)); !holds {
				shape[len(shape)-1].remark("of the fullest frame; on air it varies")
			} else if !m.ShowsCodeRate() {
				shape[len(shape)-1].remark("the frames on air allow others too")
			}
		}
	}
	s.pins = append(s.pins, shape...)

	s.setRates(b, kind, m, cmp.Or(cycle, 2*time.Second))
	if signalled != nil {
		s.most = signalled.MaxAverageRate.BitRate()
	}
	if kind.FEC && !kind.Sliced && rows > 0 {
		s.most = min(s.most, ts.BitRate(8*(rows*codeRate.MaxData()-mpe.MaxPayload))) // more would shorten its cycle
	}
	s.most = max(s.most, s.least)
	s.wanted = min(s.wanted, s.most)
}

// cycleOf returns the mean cycle, or what the only burst promises, or 0.
func (b *builder) cycleOf(m *verify.Measure) time.Duration {
	if m.Cycles.Count > 0 {
		mean := b.time(m.Cycles.Mean())
		slack := float64(b.Timing.Tolerance(mean) + b.time(2+float64(m.Cycles.Most-m.Cycles.Least)/float64(m.Cycles.Count)))
		cycle, _ := roundest(float64(mean)-slack, float64(mean)+slack)
		return time.Duration(cycle).Round(time.Millisecond)
	}
	if m.LastDeltaT == 0 {
		return 0
	}
	cycle, _ := roundest(float64(m.LastDeltaT), float64(m.LastDeltaT+timeslice.Resolution))
	return time.Duration(cycle)
}

func (s *stream) setRates(b *builder, kind terminal.Kind, m *verify.Measure, cycle time.Duration) {
	rateOf := func(bytes float64, d time.Duration) ts.BitRate { return ts.BitRate(8 * bytes / d.Seconds()) }
	mean, peak := m.Data.Mean(), float64(m.Data.Most)
	if !kind.Framed() {
		cycle = b.time(float64(b.Timing.Pace().Packets(time.Second)))
		mean, peak = m.Buckets.Mean(), float64(m.Buckets.Most)
	}
	// A burst has room for one datagram more than its rate gives, and long datagrams leave more still.
	s.least, s.wanted = max(rateOf(0.9*(mean-mpe.MaxPayload), cycle), ts.Kbps), rateOf(peak, cycle)
	s.most = s.wanted * 5 / 4
	if s.rateEntry.remark("on air it reached %d kbit/s", s.wanted/ts.Kbps); m.Bytes == 0 {
		s.wanted, s.most = guessedRate, guessedRate
		s.rateEntry.remark("A GUESS: the recording has no traffic of this stream")
	}
}
