package tables

import (
	"slices"

	"github.com/dvbh-playout/dvbh/internal/config/model"
	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/mpe"
	"github.com/dvbh-playout/dvbh/psisi"
)

// addSDT describes the services of the shared multiplex, and then the plan's own.
func (b *builder) addSDT() {
	p := b.plan

	sdt := sdtOf(p, p.Services...)
	sdt.Services = slices.Concat(model.HostServices(&p.Host), sdt.Services)

	b.add(subTable{
		name:        "sdt",
		pid:         psisi.PIDSDT,
		interval:    p.Intervals.SDT,
		intervalKey: "sdt",
		content:     sdt,
		version:     &sdt.Version,
		at:          b.services,
	})
}

// sdtOf returns an SDT that describes some of a plan's services.
func sdtOf(p *model.Plan, services ...*model.Service) *psisi.SDT {
	sdt := &psisi.SDT{TransportStreamID: p.Multiplex.TransportStreamID, OriginalNetworkID: p.Network.OriginalID}

	for _, service := range services {
		loop := []psisi.Descriptor{psisi.Service{Type: service.Type, Provider: service.Provider, Name: service.Name}}

		for _, s := range service.Streams {
			loop = append(loop, mpeInSDT(s, p.Network.Language))
		}
		for _, s := range service.Data {
			loop = append(loop, dataInSDT(s, p.Network.Language))
			loop = append(loop, decoderModel(s)...)
		}

		sdt.Services = append(sdt.Services, psisi.SDTService{
			ID:            service.ID,
			RunningStatus: psisi.Running,
			Scrambled:     model.Details(service).ConditionalAccess != nil,
			Descriptors:   loop,
		})
	}

	return sdt
}

func mpeInSDT(s *model.Stream, language psisi.Code) psisi.DataBroadcast {
	info := psisi.MPEInfo{
		MACAddressRange:        6,
		MACIPMapping:           true,
		MaxSectionsPerDatagram: inet.MaxDatagram/mpe.MaxPayload + 1,
	}

	// Real-time parameters take the other four bytes of the MAC (EN 301 192, 9.5.0).
	if s.Framed() {
		info.MACAddressRange = 2
		info.MaxSectionsPerDatagram = 1
	}

	return psisi.DataBroadcast{
		ID:           psisi.BroadcastMPE,
		ComponentTag: s.ComponentTag,
		Selector:     info.Selector(),
		Language:     language,
		Text:         s.Name,
	}
}

func dataInSDT(s *model.DataStream, language psisi.Code) psisi.DataBroadcast {
	selector := model.Details(s).Selector

	if s.Kind.IsCarousel() {
		info := psisi.CarouselInfo{
			Layers:   model.Details(&s.DataContent).Carousel.Layers,
			LeakRate: s.LeakRate,
			Language: language,
			Object:   model.Details(s).Entry,
		}
		selector = info.Selector()
	}

	return psisi.DataBroadcast{
		ID:           uint16(s.Kind),
		ComponentTag: s.ComponentTag,
		Selector:     selector,
		Language:     language,
		Text:         s.Name,
	}
}
