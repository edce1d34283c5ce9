package read

import (
	"fmt"
	"strings"

	"github.com/dvbh-playout/dvbh/internal/config/document"
	"github.com/dvbh-playout/dvbh/internal/config/model"
	"github.com/dvbh-playout/dvbh/internal/config/registry"
	"github.com/dvbh-playout/dvbh/internal/config/scalar"
	"github.com/dvbh-playout/dvbh/internal/config/unit"
	"github.com/dvbh-playout/dvbh/internal/format/dsmcc"
	"github.com/dvbh-playout/dvbh/psisi"
)

const (
	// maxPackedModule is the most bytes that MHP allows a module of several objects.
	maxPackedModule = 64 << 10

	maxEvents = 255

	// maxEventID leaves the higher ids to scheduled events, as MHP does.
	maxEventID = 0x3FFF

	maxPrivateDescriptors = 8
	maxInfo               = 200
)

// dsmccSettings returns the settings of a stream that is a data or object carousel.
func dsmccSettings(s *model.DataStream) *dsmcc.Settings {
	return &model.Details(&s.DataContent).Carousel
}

// readDSMCCCarousel reads the keys of a data or object carousel, apart from its id and its events.
func readDSMCCCarousel(s *model.DataStream, language psisi.Code) {
	m := model.At(s)
	content := model.Details(&s.DataContent)
	hasObjects := s.Kind == psisi.BroadcastObjectCarousel

	s.Path = document.Required(m, "directory", "files", scalar.PathIn(m.Value().Folder()))
	s.Settle = document.Optional(m, "settle", parseSettle, defaultSettle)
	content.Compress = isOn(m, "compress")

	settings := dsmcc.Settings{
		Objects:   hasObjects,
		Rate:      s.DataRate,
		Language:  language,
		Layers:    document.Optional(m, "layers", scalar.Number[uint8](1, 2), 2),
		BlockSize: document.Optional(m, "block_size", scalar.Count(1, dsmcc.MaxBlock), dsmcc.FittingBlock),
		Group:     readLabel(m),
	}
	settings.Group.Name = s.Name
	settings.ModuleSize = readModuleSize(m, settings.BlockSize, hasObjects)
	content.Carousel = settings

	if settings.Layers == 1 && (settings.Group.Info != "" || settings.Group.Private != nil) {
		m.Get("layers").Failf("info and descriptors describe the group in the DSI, which one layer does not have")
	}

	model.Details(s).Entry = document.Optional(m, "entry", parseEntryObject, "")

	for _, v := range m.Get("files").List(maxFileRules) {
		content.Rules = append(content.Rules, readModuleRule(v, hasObjects))
	}
}

func readModuleSize(m document.Mapping, blockSize int, hasObjects bool) int64 {
	const smallest = 1 << 10

	largest := int64(blockSize) * dsmcc.MaxBlocks

	fallback := largest
	if hasObjects {
		fallback = min(largest, maxPackedModule)
	}

	parse := func(text string) (int64, error) {
		size, err := unit.Size(text)
		if err == nil && (size < smallest || size > largest) {
			err = fmt.Errorf("needs from 1 KiB to %d B, which is %d blocks", largest, dsmcc.MaxBlocks)
		}

		return size, err
	}

	return document.Optional(m, "module_size", parse, fallback)
}

func parseEntryObject(text string) (psisi.Text, error) {
	if _, err := scalar.LocalPath(text); err != nil {
		return "", err
	}

	return scalar.Text(text)
}

// readModuleRule reads one entry of the key "files". Only in a data carousel does a file have a
// label.
func readModuleRule(v document.Value, hasObjects bool) model.ModuleRule {
	keys := []string{"match", "compress"}
	if !hasObjects {
		keys = append(keys, "type", "info", "descriptors")
	}

	m := v.Mapping(keys...)
	rule := model.ModuleRule{Label: readLabel(m), Patterns: readPatterns(m, `"*.bin"`)}

	if compress, ok := document.Parsed(m.Get("compress"), scalar.Switch); ok {
		rule.Compress = &compress
	}

	return rule
}

// readLabel reads the keys that describe a module or a group of modules.
func readLabel(m document.Mapping) dsmcc.Label {
	label := dsmcc.Label{
		Type: document.Optional(m, "type", scalar.MediaType, ""),
		Info: document.Optional(m, "info", scalar.Text, ""),
	}
	if len(label.Info) > maxInfo {
		m.Get("info").Failf("%d bytes on air; the limit is %d", len(label.Info), maxInfo)
	}

	for _, v := range m.Get("descriptors").List(maxPrivateDescriptors) {
		descriptor := v.Mapping("tag", "data")

		label.Private = append(label.Private, psisi.Raw{
			Tag:  document.Required(descriptor, "tag", "0x80", scalar.Number[uint8](0x0A, 0xFF)),
			Data: document.Optional(descriptor, "data", scalar.Bytes, nil),
		})
	}

	return label
}

// readCarouselID reads a carousel's id, which no two object carousels of a service may share.
func readCarouselID(s *model.DataStream, earlier []*model.DataStream) {
	m := model.At(s)

	settings := dsmccSettings(s)
	settings.ComponentTag = s.ComponentTag
	settings.ID = document.Optional(m, "id", scalar.LongID, uint32(s.ComponentTag))

	for _, other := range earlier {
		// A stream whose rate is wrong is passed over.
		canClash := settings.Objects && dsmccSettings(other).Objects && other.DataRate != 0

		if canClash && dsmccSettings(other).ID == settings.ID {
			m.Get("id").Failf("carousel id %d is used twice in the service; it is also that of %s",
				settings.ID, model.At(other).Where())
		}
	}
}

// readEvents reads the stream event objects of a carousel.
func readEvents(s *model.DataStream) {
	details := model.Details(s)
	settings := dsmccSettings(s)
	paths := map[string]bool{}

	for _, v := range details.At.Get("events").List(maxEvents) {
		m := v.Mapping("path", "names", "component_tag", "service_id")

		events := dsmcc.Events{
			Path:        document.Required(m, "path", "events", scalar.LocalPath),
			Association: uint16(document.Optional(m, "component_tag", scalar.Byte, s.ComponentTag)),
		}

		if paths[events.Path] {
			m.Get("path").Failf("this path is given twice")
		}
		paths[events.Path] = true

		if id, ok := document.Parsed(m.Get("service_id"), scalar.ServiceID); ok && id != s.Service.ID {
			m.Need("component_tag", "1")

			deferred := model.DeferredAssociation{Tag: events.Association, ServiceID: id}
			details.Deferred = append(details.Deferred, deferred)
		}

		m.Need("names", "{goal: 1}")
		events.Names, events.IDs = readEventNames(m.Get("names"))
		settings.Events = append(settings.Events, events)
	}
}

// readEventNames reads a mapping from the names of events to their ids.
func readEventNames(v document.Value) (names []string, ids []uint16) {
	if v.Given() && (!v.IsMapping() || v.Entries() > maxEvents) {
		v.Failf("needs up to %d names with their event ids, such as {goal: 1}", maxEvents)

		return nil, nil
	}

	m := v.Mapping()
	used := registry.New[uint16]("event id")

	for _, name := range m.Keys() {
		at := m.Get(name)
		id := document.ParsedOr(at, scalar.Number[uint16](1, maxEventID), 0)
		used.Claim(id, at)

		isValidName := name != "" && len(name) < dsmcc.MaxName && !strings.ContainsRune(name, 0)
		if !isValidName || !at.Given() {
			at.Failf("needs a name of up to %d bytes, and its id", dsmcc.MaxName-1)
		}

		names = append(names, name)
		ids = append(ids, id)
	}

	return names, ids
}
