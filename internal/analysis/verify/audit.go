package verify

import (
	"fmt"
	"slices"

	ipmac "github.com/dvbh-playout/dvbh/int"
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

// audit walks the signalling as a handset does: NIT, linkage, PMT, INT, PID. It
// judges only the tables that are there; their absence is a matter of intervals.
func (v *Verifier) audit() {
	v.auditFrom, v.DVBH = -1, v.DVBH || len(v.Signalling.INTs) > 0
	if v.Signalling.PAT == nil {
		return
	}
	v.auditIdentifiers()
	v.auditLinkages()
	for _, table := range v.Signalling.INTs {
		v.auditINT(table)
	}
	for _, route := range v.Signalling.Routes {
		v.auditRoute(route)
	}
	for _, service := range v.Signalling.Services {
		for _, c := range service.Components {
			v.auditDescriptor(c)
			v.auditData(c)
		}
	}
}

func (v *Verifier) flaw(code *Code, pid ts.PID, format string, args ...any) {
	v.state(code, pid, v.Now, format, args...)
}

func (v *Verifier) auditIdentifiers() {
	s := v.Signalling
	id, own := s.PAT.TransportStreamID, s.Own()
	if s.SDT != nil && s.SDT.TransportStreamID != id {
		v.flaw(multiplexID, psisi.PIDSDT, "the SDT says transport stream %d, and the PAT %d", s.SDT.TransportStreamID, id)
	}
	if s.NIT != nil && own == nil {
		v.flaw(multiplexID, psisi.PIDNIT, "the NIT does not list transport stream %d", id)
	}
	if s.SDT != nil && own != nil && s.SDT.OriginalNetworkID != own.OriginalNetworkID {
		v.flaw(multiplexID, psisi.PIDNIT, "the NIT says original network 0x%04X, and the SDT 0x%04X", own.OriginalNetworkID, s.SDT.OriginalNetworkID)
	}
}

// unlisted reports whether the NIT is there and lacks a multiplex, this one aside.
func (v *Verifier) unlisted(transportStreamID, originalNetworkID uint16) bool {
	s := v.Signalling
	isSDTs := s.SDT != nil && s.SDT.OriginalNetworkID == originalNetworkID && s.PAT.TransportStreamID == transportStreamID
	return s.NIT != nil && s.Listed(transportStreamID, originalNetworkID) == nil && !isSDTs
}

func (v *Verifier) auditLinkages() {
	s := v.Signalling
	linkages := s.Linkages()
	for _, l := range linkages {
		leads := fmt.Sprintf("the linkage of platform %v leads to service %d", l.ID, l.ServiceID)
		switch service := s.Service(l.ServiceID); {
		case v.unlisted(l.TransportStreamID, l.OriginalNetworkID):
			v.flaw(linkageDangling, psisi.PIDNIT, "%s of %s, which the NIT does not list", leads, multiplexName(l.TransportStreamID, l.OriginalNetworkID))
		case !s.IsHere(l.TransportStreamID, l.OriginalNetworkID):
		case service == nil:
			v.flaw(linkageDangling, psisi.PIDNIT, "%s, which the PAT lacks", leads)
		case service.PMT != nil && !slices.ContainsFunc(service.Components, func(c *terminal.Component) bool { return c.Announces(l.ID) }):
			v.flaw(linkageDangling, psisi.PIDNIT, "%s, whose PMT announces no INT for it", leads)
		}
	}
	if s.NIT == nil || len(s.Deferrals()) > 0 && (s.LinksElsewhere() || s.AwaitsBAT()) {
		return
	}
	for _, table := range s.INTs {
		if !slices.ContainsFunc(linkages, func(l terminal.Linkage) bool { return l.ID == table.Platform }) {
			v.flaw(linkageMissing, psisi.PIDNIT, "no linkage of type 0x0B names platform %v", table.Platform)
		}
	}
	if v.DVBH && len(linkages)+len(s.INTs) == 0 {
		v.flaw(linkageMissing, psisi.PIDNIT, "the NIT has no linkage of type 0x0B or 0x0C that leads to an INT")
	}
}

func (v *Verifier) auditINT(table terminal.INT) {
	s, announced := v.Signalling, false
	for _, service := range s.Services {
		for _, c := range service.Components {
			if c.PID != table.PID || !c.Announces(table.Platform) {
				continue
			}
			announced = true
			for _, n := range c.Notifications {
				if n.Platform == table.Platform && n.Versioned && n.Version != table.Version {
					v.flaw(intVersion, service.PID, "the PMT of service %d gives version %d for the INT of platform %v, which has %d", service.Number, n.Version, n.Platform, table.Version)
				}
			}
		}
	}
	if !announced && s.HasAllPMTs() && v.isCurrent(terminal.INTKey(table.PID, table.Platform)) {
		v.flaw(intUnannounced, table.PID, "no PMT announces the INT of platform %v with data_broadcast_id 0x000B", table.Platform)
	}
}

func (v *Verifier) auditRoute(r *terminal.Route) {
	s := v.Signalling
	leads := func() string {
		return fmt.Sprintf("the INT puts %s in service %d", targetsName(r.Entry.Targets), r.ServiceID)
	}
	switch service := s.Service(r.ServiceID); {
	case s.NIT != nil && (r.NetworkID == s.NIT.ID || r.Here) && v.unlisted(r.TransportStreamID, r.OriginalNetworkID):
		v.flaw(locationDangling, r.INT.PID, "%s of %s, which the NIT does not list", leads(), multiplexName(r.TransportStreamID, r.OriginalNetworkID))
	case !r.Here:
	case service == nil:
		v.flaw(locationDangling, r.INT.PID, "%s, which the PAT lacks", leads())
	case service.PMT != nil && r.Component == nil:
		v.flaw(locationDangling, r.INT.PID, "%s, whose PMT has no component tag %d", leads(), r.ComponentTag)
	case s.NIT != nil && r.NetworkID != s.NIT.ID:
		v.flaw(multiplexID, r.INT.PID, "the INT says network 0x%04X, and the NIT 0x%04X", r.NetworkID, s.NIT.ID)
	case s.SDT != nil && r.OriginalNetworkID != s.SDT.OriginalNetworkID:
		v.flaw(multiplexID, r.INT.PID, "the INT says original network 0x%04X, and the SDT 0x%04X", r.OriginalNetworkID, s.SDT.OriginalNetworkID)
	}
}

func (v *Verifier) auditDescriptor(c *terminal.Component) {
	d := c.Descriptor
	if d == nil {
		return
	}
	if terminal.KindOf(d).Framed() && !defined(d) {
		v.flaw(descriptorInvalid, c.PID, "descriptor 0x77 has a reserved value: mpe_fec %d, frame_size %d, max_average_rate %d, time_slice_fec_id %d",
			d.MPEFEC, d.FrameSize, d.MaxAverageRate, d.ID)
	}
	if slices.ContainsFunc(c.Routes, func(r *terminal.Route) bool {
		return r.Descriptor != nil && string(r.Descriptor.Raw().Data) != string(d.Raw().Data)
	}) {
		v.flaw(descriptorInvalid, c.PID, "the INT's entries give this stream different descriptors 0x77")
	}
}

// defined reports whether the standard gives a meaning to all of a descriptor's values.
func defined(d *psisi.TimeSliceFEC) bool {
	return d.ID == 0 && d.MPEFEC <= psisi.ReedSolomon && d.FrameSize <= psisi.LargestFrameSize && d.MaxAverageRate <= psisi.HighestAverageRate
}

func multiplexName(transportStreamID, originalNetworkID uint16) string {
	return fmt.Sprintf("transport stream %d, original network 0x%04X", transportStreamID, originalNetworkID)
}

func targetsName(targets []psisi.Descriptor) string {
	switch flows := ipmac.Flows(targets); len(flows) {
	case 0:
		return "an entry"
	case 1:
		return flows[0].String()
	default:
		return fmt.Sprintf("%v and %d more", flows[0], len(flows)-1)
	}
}
