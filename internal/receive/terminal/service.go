package terminal

import (
	"slices"

	ipmac "github.com/dvbh-playout/dvbh/int"
	"github.com/dvbh-playout/dvbh/psisi"
)

// Service is a program of the PAT.
type Service struct {
	psisi.Program
	PMT        *psisi.PMT        // nil if it has not been seen
	Described  *psisi.SDTService // the service's entry in the SDT, or nil
	Components []*Component
}

// Name returns the SDT's names for the service, which are empty if the SDT gives none.
func (s *Service) Name() psisi.Service {
	if s.Described == nil {
		return psisi.Service{}
	}

	if d := findFirst[psisi.Service](s.Described.Descriptors); d != nil {
		return *d
	}

	return psisi.Service{}
}

// Tagged returns the component with a tag, or nil.
func (s *Service) Tagged(tag uint8) *Component {
	for _, c := range s.Components {
		if c.Tagged && c.Tag == tag {
			return c
		}
	}

	return nil
}

// Component is an elementary stream of a service.
type Component struct {
	psisi.ElementaryStream
	Service *Service
	// Tag is the component_tag, if Tagged says that the PMT gives one.
	Tag    uint8
	Tagged bool
	// EMM is not nil if only the CAT announces the stream. Service is then empty.
	EMM *psisi.CA
	// Broadcast is the SDT's description of the stream, if there is one.
	Broadcast *psisi.DataBroadcast

	// CarriesINT says that the PMT announces an INT on the stream.
	CarriesINT bool
	// Notifications are the sub-tables of that INT, if the PMT lists them.
	Notifications []ipmac.Notification

	// Routes are the routes to the stream's PID, through this service or another.
	Routes []*Route
	// Descriptor is the descriptor 0x77 that governs the stream, if any does.
	Descriptor *psisi.TimeSliceFEC
}

// CarriesMPE reports whether any of the signalling says that c carries datagram sections.
func (c *Component) CarriesMPE() bool {
	if c.Type == psisi.StreamDVBH || len(c.Routes) > 0 {
		return true
	}

	if id := findFirst[psisi.DataBroadcastID](c.Descriptors); id != nil && id.ID == psisi.BroadcastMPE {
		return true
	}

	return c.Broadcast != nil && c.Broadcast.ID == psisi.BroadcastMPE
}

// Profile returns the data_broadcast_id that the SDT or else the PMT gives, or 0.
func (c *Component) Profile() uint16 {
	if c.Broadcast != nil {
		return c.Broadcast.ID
	}

	if id := findFirst[psisi.DataBroadcastID](c.Descriptors); id != nil {
		return id.ID
	}

	return 0
}

// Announces reports whether c may carry a platform's INT. A PMT need not list the platforms.
func (c *Component) Announces(platform ipmac.PlatformID) bool {
	isOfPlatform := func(n ipmac.Notification) bool { return n.Platform == platform }

	return c.CarriesINT && (len(c.Notifications) == 0 || slices.ContainsFunc(c.Notifications, isOfPlatform))
}
