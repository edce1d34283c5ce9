package terminal

import (
	"cmp"
	"slices"

	ipmac "github.com/dvbh-playout/dvbh/int"
	"github.com/dvbh-playout/dvbh/psisi"
)

// resolve walks from the PAT to the components, and from the INTs to those.
func (s *Signalling) resolve() {
	for i := 0; s.PAT != nil && i < min(len(s.PAT.Programs), maxSubtables); i++ {
		if program := s.PAT.Programs[i]; program.Number != 0 {
			s.addService(program)
		}
	}
	for _, table := range s.INTs {
		for i := range table.Entries {
			s.addRoutes(table, &table.Entries[i])
		}
	}

	// The INT's descriptor overrides the NIT's second loop, and that its first (EN 301 192, 9.5.0).
	var ofNetwork *psisi.TimeSliceFEC
	if s.NIT != nil {
		ofNetwork = first[psisi.TimeSliceFEC](s.NIT.Descriptors)
	}
	if own := s.Own(); own != nil {
		ofNetwork = cmp.Or(first[psisi.TimeSliceFEC](own.Descriptors), ofNetwork)
	}
	for _, service := range s.Services {
		for _, c := range service.Components {
			c.Routes = s.components[c.PID].Routes
			for _, route := range c.Routes {
				c.Descriptor = cmp.Or(c.Descriptor, route.Descriptor)
			}
			if c.Type == psisi.StreamDVBH {
				c.Descriptor = cmp.Or(c.Descriptor, ofNetwork)
			}
		}
	}
	if s.CAT == nil {
		return
	}
	for _, ca := range psisi.Find[psisi.CA](s.CAT.Descriptors) {
		c := &Component{ElementaryStream: psisi.ElementaryStream{PID: ca.PID}, Service: new(Service), EMM: &ca, Descriptor: first[psisi.TimeSliceFEC](s.CAT.Descriptors)}
		s.components[ca.PID] = cmp.Or(s.components[ca.PID], c)
	}
}

func (s *Signalling) addService(program psisi.Program) {
	service := &Service{Program: program, PMT: s.pmts[TableKey{program.PID, psisi.TablePMT, uint32(program.Number)}]}
	s.Services = append(s.Services, service)
	var broadcasts []psisi.DataBroadcast
	if s.SDT != nil {
		if i := slices.IndexFunc(s.SDT.Services, func(d psisi.SDTService) bool { return d.ID == program.Number }); i >= 0 {
			service.Described = &s.SDT.Services[i]
			broadcasts = psisi.Find[psisi.DataBroadcast](service.Described.Descriptors)
		}
	}
	if service.PMT == nil {
		return
	}
	for _, stream := range service.PMT.Streams {
		c := &Component{ElementaryStream: stream, Service: service}
		if id := first[psisi.StreamIdentifier](stream.Descriptors); id != nil {
			c.Tag, c.Tagged = id.ComponentTag, true
		}
		if i := slices.IndexFunc(broadcasts, func(d psisi.DataBroadcast) bool { return c.Tagged && d.ComponentTag == c.Tag }); i >= 0 {
			c.Broadcast = &broadcasts[i]
		}
		for _, id := range psisi.Find[psisi.DataBroadcastID](stream.Descriptors) {
			if id.ID == psisi.BroadcastINT {
				c.CarriesINT = true
				list, _ := ipmac.ParseNotificationSelector(id.Selector) // a terminal gets no further than we do
				c.Notifications = append(c.Notifications, slices.DeleteFunc(list, func(n ipmac.Notification) bool { return n.Action != ipmac.ActionLocate })...)
			}
		}
		service.Components = append(service.Components, c)
		s.components[c.PID] = cmp.Or(s.components[c.PID], c)
	}
}

func (s *Signalling) addRoutes(table INT, entry *ipmac.Entry) {
	governing := first[psisi.TimeSliceFEC](table.Descriptors)
	for _, d := range entry.Operational {
		switch d := d.(type) {
		case psisi.TimeSliceFEC:
			governing = &d
		case ipmac.StreamLocation:
			route := &Route{StreamLocation: d, INT: table, Entry: entry, Descriptor: governing, Here: s.IsHere(d.TransportStreamID, d.OriginalNetworkID)}
			s.Routes = append(s.Routes, route)
			if service := s.Service(d.ServiceID); route.Here && service != nil {
				route.Component = service.Tagged(d.ComponentTag)
			}
			if route.Component != nil {
				onPID := s.components[route.Component.PID]
				onPID.Routes = append(onPID.Routes, route)
			}
		}
	}
}
