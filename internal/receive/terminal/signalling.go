package terminal

import (
	"slices"

	ipmac "github.com/dvbh-playout/dvbh/int"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

// Signalling is a multiplex's tables at one moment, and where they lead. A table that has not been seen is nil.
type Signalling struct {
	PAT  *psisi.PAT
	NIT  *psisi.NIT
	SDT  *psisi.SDT
	TOT  *psisi.TOT
	BATs []*psisi.NIT
	INTs []INT
	CAT  *psisi.CAT

	Services []*Service // in the PAT's order
	Routes   []*Route   // in the order of the INTs

	pmts       map[TableKey]*psisi.PMT
	components map[ts.PID]*Component
}

// INT is a sub-table that locates streams, and its PID.
type INT struct {
	PID ts.PID
	*ipmac.Table
}

// Service is a program of the PAT.
type Service struct {
	psisi.Program
	PMT        *psisi.PMT
	Described  *psisi.SDTService
	Components []*Component
}

// Component is an elementary stream of a service.
type Component struct {
	psisi.ElementaryStream
	Service *Service
	Tag     uint8
	Tagged  bool
	// EMM says that only the CAT announces it. Its Service is then empty.
	EMM *psisi.CA
	// Broadcast is the SDT's description of it, if there is one.
	Broadcast *psisi.DataBroadcast
	// CarriesINT is what the PMT says. It may also list the sub-tables, as Notifications.
	CarriesINT    bool
	Notifications []ipmac.Notification
	// Routes lead to its PID, through this service or another.
	Routes []*Route
	// Descriptor is the descriptor 0x77 that governs it, if any does.
	Descriptor *psisi.TimeSliceFEC
}

// Route is one stream location of an INT.
type Route struct {
	ipmac.StreamLocation
	INT        INT
	Entry      *ipmac.Entry
	Descriptor *psisi.TimeSliceFEC // that the INT gives it
	// Here says that it names this multiplex. Then it has a Component, unless it leads nowhere.
	Here      bool
	Component *Component
}

// Linkage is a platform as a linkage of type 0x0B names it.
type Linkage struct {
	psisi.Linkage
	ipmac.LinkedPlatform
}

func first[T psisi.Descriptor](loop []psisi.Descriptor) *T {
	if found := psisi.Find[T](loop); len(found) > 0 {
		return &found[0]
	}
	return nil
}

func (s *Signalling) addINT(pid ts.PID, table *ipmac.Table) {
	if table.Action == ipmac.ActionLocate {
		s.INTs = append(s.INTs, INT{pid, table})
	}
}

// Component returns the component on a PID, or nil.
func (s *Signalling) Component(pid ts.PID) *Component { return s.components[pid] }

// Service returns a service of the PAT, or nil.
func (s *Signalling) Service(id uint16) *Service {
	if i := slices.IndexFunc(s.Services, func(service *Service) bool { return service.Number == id }); i >= 0 {
		return s.Services[i]
	}
	return nil
}

// Listed returns the NIT's entry for a multiplex, or nil.
func (s *Signalling) Listed(transportStreamID, originalNetworkID uint16) *psisi.Multiplex {
	for i := 0; s.NIT != nil && i < len(s.NIT.Multiplexes); i++ {
		if m := &s.NIT.Multiplexes[i]; m.TransportStreamID == transportStreamID && m.OriginalNetworkID == originalNetworkID {
			return m
		}
	}
	return nil
}

// Own returns the NIT's entry for this multiplex, or nil.
func (s *Signalling) Own() *psisi.Multiplex {
	switch {
	case s.NIT == nil:
		return nil
	case s.PAT == nil && len(s.NIT.Multiplexes) == 1:
		return &s.NIT.Multiplexes[0]
	case s.PAT == nil:
		return nil
	case s.SDT != nil && s.Listed(s.PAT.TransportStreamID, s.SDT.OriginalNetworkID) != nil:
		return s.Listed(s.PAT.TransportStreamID, s.SDT.OriginalNetworkID)
	}
	if i := slices.IndexFunc(s.NIT.Multiplexes, func(m psisi.Multiplex) bool { return m.TransportStreamID == s.PAT.TransportStreamID }); i >= 0 {
		return &s.NIT.Multiplexes[i]
	}
	return nil
}

// Delivery returns the channel that the NIT gives this multiplex, or nil.
func (s *Signalling) Delivery() *psisi.TerrestrialDelivery {
	if own := s.Own(); own != nil {
		return first[psisi.TerrestrialDelivery](own.Descriptors)
	}
	return nil
}

// IsHere reports whether identifiers mean this multiplex. Real networks get the
// original network wrong, so that decides only if the NIT lists both multiplexes.
func (s *Signalling) IsHere(transportStreamID, originalNetworkID uint16) bool {
	listed := s.Listed(transportStreamID, originalNetworkID)
	return s.PAT != nil && s.PAT.TransportStreamID == transportStreamID && (listed == nil || listed == s.Own())
}

// Linkages returns the linkages to INTs in the NIT and the BATs.
func (s *Signalling) Linkages() (list []Linkage) {
	for _, table := range append([]*psisi.NIT{s.NIT}, s.BATs...) {
		if table == nil {
			continue
		}
		for _, l := range psisi.Find[psisi.Linkage](table.Descriptors) {
			if l.Type != ipmac.LinkageINT {
				continue
			}
			platforms, _ := ipmac.ParseLinkageData(l.Data) // a terminal gets no further than we do
			for _, p := range platforms {
				list = append(list, Linkage{l, p})
			}
		}
	}
	return list
}

// Deferrals returns the NIT's linkages of type 0x0C.
func (s *Signalling) Deferrals() []psisi.Linkage {
	if s.NIT == nil {
		return nil
	}
	return slices.DeleteFunc(psisi.Find[psisi.Linkage](s.NIT.Descriptors), func(l psisi.Linkage) bool { return l.Type != ipmac.LinkageDeferred })
}

// Complete reports whether every table that the others lead to has been seen.
func (s *Signalling) Complete() bool {
	return s.PAT != nil && s.NIT != nil && s.SDT != nil && s.HasAllINTs() && !s.AwaitsBAT()
}

// HasAllINTs reports whether every PMT, and every INT that those announce, has been seen.
func (s *Signalling) HasAllINTs() bool {
	for _, service := range s.Services {
		for _, c := range service.Components {
			if c.CarriesINT && !slices.ContainsFunc(s.INTs, func(t INT) bool { return t.PID == c.PID }) {
				return false
			}
			for _, n := range c.Notifications {
				if s.INT(c.PID, n.Platform) == nil {
					return false
				}
			}
		}
	}
	return s.HasAllPMTs()
}

// HasAllPMTs reports whether the PAT and every PMT that it lists has been seen.
func (s *Signalling) HasAllPMTs() bool {
	return s.PAT != nil && !slices.ContainsFunc(s.Services, func(service *Service) bool { return service.PMT == nil })
}

// LinksElsewhere reports whether the NIT or a BAT leads to INTs in another multiplex.
func (s *Signalling) LinksElsewhere() bool {
	elsewhere := func(l psisi.Linkage) bool { return !s.IsHere(l.TransportStreamID, l.OriginalNetworkID) }
	return slices.ContainsFunc(s.Deferrals(), elsewhere) || slices.ContainsFunc(s.Linkages(), func(l Linkage) bool { return elsewhere(l.Linkage) })
}

// AwaitsBAT reports whether the NIT defers to a BAT of this multiplex, and none has been seen.
func (s *Signalling) AwaitsBAT() bool {
	return len(s.BATs) == 0 && slices.ContainsFunc(s.Deferrals(), func(l psisi.Linkage) bool {
		deferral, _ := ipmac.ParseDeferral(l.Data)
		return deferral.BAT && s.IsHere(l.TransportStreamID, l.OriginalNetworkID)
	})
}

// INT returns a platform's sub-table on a PID, or nil.
func (s *Signalling) INT(pid ts.PID, platform ipmac.PlatformID) *ipmac.Table {
	if i := slices.IndexFunc(s.INTs, func(t INT) bool { return t.PID == pid && t.Platform == platform }); i >= 0 {
		return s.INTs[i].Table
	}
	return nil
}

// Name returns the SDT's names for the service.
func (s *Service) Name() psisi.Service {
	if s.Described != nil {
		if d := first[psisi.Service](s.Described.Descriptors); d != nil {
			return *d
		}
	}
	return psisi.Service{}
}

// Tagged returns the component with a tag, or nil.
func (s *Service) Tagged(tag uint8) *Component {
	if i := slices.IndexFunc(s.Components, func(c *Component) bool { return c.Tagged && c.Tag == tag }); i >= 0 {
		return s.Components[i]
	}
	return nil
}

// CarriesMPE reports whether the signalling says that c carries datagram sections.
func (c *Component) CarriesMPE() bool {
	id := first[psisi.DataBroadcastID](c.Descriptors)
	return c.Type == psisi.StreamDVBH || len(c.Routes) > 0 ||
		id != nil && id.ID == psisi.BroadcastMPE || c.Broadcast != nil && c.Broadcast.ID == psisi.BroadcastMPE
}

// Announces reports whether a PMT's entry may carry a platform's INT. It need not list the platforms.
func (c *Component) Announces(platform ipmac.PlatformID) bool {
	return c.CarriesINT && (len(c.Notifications) == 0 || slices.ContainsFunc(c.Notifications, func(n ipmac.Notification) bool { return n.Platform == platform }))
}
