package plan

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/dsmcc"
	"github.com/dvbh-playout/dvbh/internal/format/pes"
	"github.com/dvbh-playout/dvbh/psisi"
)

const (
	defaultUnit   = 1024
	defaultMargin = 100 * time.Millisecond
	// packedModule is the most that MHP allows a module of several objects.
	packedModule = 64 << 10
	maxEvents    = 255
)

var parseKind = oneOf(slices.Sorted(maps.Keys(dataKinds))...)

// readComponent reads a stream of any kind.
func (p *Plan) readComponent(v value, service *Service, platform *Platform) {
	kind, known := DataKind(psisi.BroadcastMPE), true
	if at := v.peek("kind"); at.given() {
		kind, known = parsed(at, parseKind)
	}
	switch {
	case !known:
	case kind == psisi.BroadcastMPE:
		s := p.readStream(v, service, platform)
		service.Streams, p.Streams = append(service.Streams, s), append(p.Streams, s)
	default:
		s := p.readData(v, kind, service)
		service.Data, p.Data = append(service.Data, s), append(p.Data, s)
	}
}

func (k DataKind) keys() []string {
	keys := []string{"kind", "name", "pid", "component_tag", "rate"}
	switch k {
	case psisi.BroadcastPipe:
		return append(keys, "input", "repeat")
	case psisi.BroadcastDataCarousel:
		return append(keys, "leak_rate", "directory", "id", "compress", "block_size", "module_size", "settle", "files", "layers", "info", "descriptors")
	case psisi.BroadcastObjectCarousel:
		return append(keys, "leak_rate", "directory", "id", "compress", "block_size", "module_size", "settle", "files", "entry", "events")
	case psisi.BroadcastHigherProtocol:
		keys = append(keys, "protocol", "private_data")
	case psisi.BroadcastSynchronous, psisi.BroadcastSynchronized:
		keys = append(keys, "sub_stream_id", "delay")
	}
	return append(keys, "leak_rate", "input", "repeat", "packet_size")
}

func (p *Plan) readData(v value, kind DataKind, service *Service) *DataStream {
	m := v.mapping(kind.keys()...)
	s := &DataStream{Service: service, Name: optional(m.get("name"), parseText, ""), leakRate: optional(m.get("leak_rate"), ParseBitRate, 0), at: m}
	s.PID, s.Kind, s.DataRate = optional(m.get("pid"), ParsePID, 0), kind, required(m, "rate", "64 kbit/s", ParseBitRate)
	if kind.IsCarousel() {
		s.readCarousel(p)
		return s
	}
	s.Repeat = optional(m.get("repeat"), parseSwitch, false)
	s.SubStream = optional(m.get("sub_stream_id"), parseByte, 0)
	s.Margin = optional(m.get("delay"), durationWithin(time.Millisecond, 10*time.Second, ""), defaultMargin)
	in := s.readInput()
	s.input = in
	switch s.Path, s.Unit = in.Path, defaultUnit; {
	case kind == psisi.BroadcastPipe:
		s.Unit = pes.Payload
	case kind == psisi.BroadcastSynchronous || kind.IsTimed() && s.Path != "":
		s.Unit = min(s.Unit, int(s.DataRate/80)) // a PTS every 100 ms
	case in.UDP != nil:
		s.Unit = smallDatagram
	}
	if s.Unit = int(optional(m.get("packet_size"), number[uint16](1, pes.MaxData), uint16(s.Unit))); s.Repeat && in.UDP != nil {
		m.get("repeat").failf("only a file can be repeated")
	}
	if kind == psisi.BroadcastHigherProtocol {
		protocol := required(m, "protocol", "TPEG", spelled([]string{"dGNSS", "TPEG"}, uint8(1), 2))
		s.selector = append([]byte{protocol<<4 | 0x0F}, optional(m.get("private_data"), parseBytes, nil)...)
	}
	return s
}

func (s *DataStream) readInput() Input {
	return required(s.at, "input", "data.bin", func(text string) (Input, error) {
		in, err := parseInput(text, s.at.folder())
		if err == nil && (in.Link != nil || in.Path == StandardStream || in.UDP != nil && (in.UDP.To.IsValid() || in.UDP.From.IsValid())) {
			err = errors.New("needs a file, or a udp:// address without to= and from=")
		}
		return in, err
	})
}

// addDataInputs runs after the other inputs have been read, and PIDs assigned.
func (p *Plan) addDataInputs() {
	for _, s := range p.Data {
		in := s.input
		if in.UDP == nil {
			continue
		}
		if i := slices.IndexFunc(p.Inputs, in.overlaps); i >= 0 {
			s.at.get("input").failf("the input %s has the same datagrams", quote(p.Inputs[i].Name))
		}
		in.Data = s.PID
		p.Inputs = append(p.Inputs, in)
	}
}

func (s *DataStream) readCarousel(p *Plan) {
	m, c := s.at, &s.carousel
	s.Path = required(m, "directory", "files", pathIn(m.value))
	s.Settle = optional(m.get("settle"), durationWithin(100*time.Millisecond, time.Hour, ""), defaultSettle)
	s.compress = optional(m.get("compress"), parseSwitch, false)
	*c = dsmcc.Settings{
		Objects: s.Kind == psisi.BroadcastObjectCarousel, Layers: optional(m.get("layers"), number[uint8](1, 2), 2), Rate: s.DataRate, Language: p.Network.Language,
		BlockSize: int(optional(m.get("block_size"), number[uint16](1, dsmcc.MaxBlock), dsmcc.FittingBlock)), Group: readLabel(m),
	}
	most := int64(c.BlockSize) * dsmcc.MaxBlocks
	if c.Group.Name, c.ModuleSize = s.Name, most; c.Objects {
		c.ModuleSize = min(most, packedModule)
	}
	c.ModuleSize = optional(m.get("module_size"), func(text string) (int64, error) {
		size, err := ParseSize(text)
		if err == nil && (size < 1<<10 || size > most) {
			err = fmt.Errorf("needs from 1 KiB to %d B, which is %d blocks", most, dsmcc.MaxBlocks)
		}
		return size, err
	}, c.ModuleSize)
	if c.Layers == 1 && (c.Group.Info != "" || c.Group.Private != nil) {
		m.get("layers").failf("info and descriptors describe the group in the DSI, which one layer does not have")
	}
	s.entry = optional(m.get("entry"), func(text string) (psisi.Text, error) {
		if _, err := parseEntry(text); err != nil {
			return "", err
		}
		return parseText(text)
	}, "")
	for _, v := range m.get("files").list(maxFileRules) {
		keys := []string{"match", "compress", "type", "info", "descriptors"}
		if c.Objects {
			keys = keys[:2]
		}
		rule := v.mapping(keys...)
		r := moduleRule{Label: readLabel(rule)}
		for _, v := range rule.need("match", `"*.bin"`).list(maxFileRules) {
			r.patterns = append(r.patterns, optional(v, parsePattern, ""))
		}
		if compress, ok := parsed(rule.get("compress"), parseSwitch); ok {
			r.compress = &compress
		}
		s.rules = append(s.rules, r)
	}
}

func readLabel(m mapping) dsmcc.Label {
	const maxPrivate, maxInfo = 8, 200
	label := dsmcc.Label{Type: optional(m.get("type"), parseMediaType, ""), Info: optional(m.get("info"), parseText, "")}
	if len(label.Info) > maxInfo {
		m.get("info").failf("%d bytes on air; the limit is %d", len(label.Info), maxInfo)
	}
	for _, v := range m.get("descriptors").list(maxPrivate) {
		d := v.mapping("tag", "data")
		label.Private = append(label.Private, psisi.Raw{Tag: required(d, "tag", "0x80", number[uint8](0x0A, 0xFF)), Data: optional(d.get("data"), parseBytes, nil)})
	}
	return label
}

// finishCarousel reads what defaults to the stream's own identifiers.
func (s *DataStream) finishCarousel() {
	if !s.Kind.IsCarousel() {
		return
	}
	c := &s.carousel
	c.ComponentTag, c.ID = s.ComponentTag, optional(s.at.get("id"), number[uint32](0, math.MaxUint32), uint32(s.ComponentTag))
	for _, other := range s.Service.Data {
		if other != s && other.carousel.Objects && c.Objects && other.Lane.Rate != 0 && other.carousel.ID == c.ID {
			s.at.get("id").failf("carousel id %d is used twice in the service; it is also that of %s", c.ID, other.at.where())
		}
	}
	paths := map[string]bool{}
	for _, v := range s.at.get("events").list(maxEvents) {
		m := v.mapping("path", "names", "component_tag", "service_id")
		e := dsmcc.Events{Path: required(m, "path", "events", parseEntry), Association: uint16(optional(m.get("component_tag"), parseByte, s.ComponentTag))}
		if paths[e.Path] {
			m.get("path").failf("this path is given twice")
		}
		if id, ok := parsed(m.get("service_id"), parseServiceID); ok && id != s.Service.ID {
			m.need("component_tag", "1")
			s.deferred = append(s.deferred, [2]uint16{e.Association, id})
		}
		m.need("names", "{goal: 1}")
		readEventNames(m.get("names"), &e)
		paths[e.Path], c.Events = true, append(c.Events, e)
	}
}

func readEventNames(v value, e *dsmcc.Events) {
	if v.given() && (!v.isMapping() || len(v.node.Content) > 2*maxEvents) {
		v.failf("needs up to %d names with their event ids, such as {goal: 1}", maxEvents)
		return
	}
	names, ids := v.mapping(), newRegistry[uint16]("event id")
	for _, name := range names.order {
		at := names.get(name)
		id := optional(at, number[uint16](1, 0x3FFF), 0) // MHP keeps the higher ones for scheduled events
		if ids.claim(id, at); name == "" || len(name) >= dsmcc.MaxName || strings.ContainsRune(name, 0) || !at.given() {
			at.failf("needs a name of up to %d bytes, and its id", dsmcc.MaxName-1)
		}
		e.Names, e.IDs = append(e.Names, name), append(e.IDs, id)
	}
}

// dataPredecessors finds what each data stream was in the plan on air.
func (p *Plan) dataPredecessors(services map[*Service]*Service) map[*DataStream]*DataStream {
	if p.past.plan == nil {
		return nil
	}
	free := func(f, o *DataStream) bool { return f.PID == 0 && f.Kind == o.Kind }
	return match(p.Data, p.past.plan.Data,
		func(f, o *DataStream) bool { return f.PID == o.PID },
		func(f, o *DataStream) bool {
			return free(f, o) && services[f.Service] == o.Service && f.Name == o.Name && f.hasSourceOf(o)
		},
		func(f, o *DataStream) bool { return free(f, o) && services[f.Service] == o.Service })
}

func (s *DataStream) hasSourceOf(other *DataStream) bool {
	return s.Path == other.Path && s.input.Name == other.input.Name
}
