package verify

import (
	"bytes"
	"fmt"
	"slices"

	ipmac "github.com/dvbh-playout/dvbh/int"
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

// signallingCheck walks the signalling as a handset does: NIT, linkage, PMT, INT, PID. It judges
// only the tables that are there. The absence of a table is left to the intervalCheck.
type signallingCheck struct {
	terminal *terminal.Terminal
	findings *findings
	tables   *tableHistory
	dvbh     *dvbhDetector
}

func (c *signallingCheck) subscribe(on *events) {
	on.audit.add(c.audit)
}

func (c *signallingCheck) raise(code *Code, pid ts.PID, format string, args ...any) {
	c.findings.raiseStanding(code, pid, c.terminal.Now, format, args...)
}

func (c *signallingCheck) audit(s *terminal.Signalling) {
	c.checkIdentifiers(s)

	linkages := s.Linkages()
	for _, linkage := range linkages {
		c.checkLinkage(s, linkage)
	}

	c.checkMissingLinkages(s, linkages)

	for _, table := range s.INTs {
		c.checkAnnouncement(s, table)
	}

	for _, route := range s.Routes {
		c.checkRoute(s, route)
	}

	for _, service := range s.Services {
		for _, component := range service.Components {
			c.checkDescriptor(component)
		}
	}
}

// checkIdentifiers judges that the PAT, the SDT and the NIT mean the same multiplex.
func (c *signallingCheck) checkIdentifiers(s *terminal.Signalling) {
	id := s.PAT.TransportStreamID
	inNIT := s.Own()

	if s.SDT != nil && s.SDT.TransportStreamID != id {
		c.raise(multiplexID, psisi.PIDSDT,
			"the SDT says transport stream %d, and the PAT %d", s.SDT.TransportStreamID, id)
	}

	if s.NIT != nil && inNIT == nil {
		c.raise(multiplexID, psisi.PIDNIT, "the NIT does not list transport stream %d", id)
	}

	if s.SDT != nil && inNIT != nil && s.SDT.OriginalNetworkID != inNIT.OriginalNetworkID {
		c.raise(multiplexID, psisi.PIDNIT, "the NIT says original network 0x%04X, and the SDT 0x%04X",
			inNIT.OriginalNetworkID, s.SDT.OriginalNetworkID)
	}
}

// isUnlisted reports whether the NIT is there and lacks a multiplex. It leaves out the multiplex
// that the PAT and the SDT describe, which checkIdentifiers judges.
func isUnlisted(s *terminal.Signalling, transportStreamID, originalNetworkID uint16) bool {
	isThisMultiplex := s.SDT != nil &&
		s.SDT.OriginalNetworkID == originalNetworkID &&
		s.PAT.TransportStreamID == transportStreamID

	return s.NIT != nil && s.Listed(transportStreamID, originalNetworkID) == nil && !isThisMultiplex
}

// checkLinkage judges that a linkage leads to a PMT that announces its platform's INT.
func (c *signallingCheck) checkLinkage(s *terminal.Signalling, l terminal.Linkage) {
	leads := fmt.Sprintf("the linkage of platform %v leads to service %d", l.ID, l.ServiceID)
	service := s.Service(l.ServiceID)

	announcesINT := func(component *terminal.Component) bool {
		return component.Announces(l.ID)
	}

	switch {
	case isUnlisted(s, l.TransportStreamID, l.OriginalNetworkID):
		c.raise(linkageDangling, psisi.PIDNIT, "%s of %s, which the NIT does not list",
			leads, multiplexName(l.TransportStreamID, l.OriginalNetworkID))
	case !s.IsHere(l.TransportStreamID, l.OriginalNetworkID):
		// The rest of the way lies in another multiplex.
	case service == nil:
		c.raise(linkageDangling, psisi.PIDNIT, "%s, which the PAT lacks", leads)
	case service.PMT != nil && !slices.ContainsFunc(service.Components, announcesINT):
		c.raise(linkageDangling, psisi.PIDNIT, "%s, whose PMT announces no INT for it", leads)
	}
}

// checkMissingLinkages judges that a linkage leads to each INT.
func (c *signallingCheck) checkMissingLinkages(s *terminal.Signalling, linkages []terminal.Linkage) {
	if s.NIT == nil {
		return
	}

	// The NIT may defer to a table that is out of reach, and that table may have the linkages.
	if len(s.Deferrals()) > 0 && (s.LinksElsewhere() || s.AwaitsBAT()) {
		return
	}

	for _, table := range s.INTs {
		isLinked := slices.ContainsFunc(linkages, func(l terminal.Linkage) bool {
			return l.ID == table.Platform
		})
		if !isLinked {
			c.raise(linkageMissing, psisi.PIDNIT, "no linkage of type 0x0B names platform %v", table.Platform)
		}
	}

	if c.dvbh.detected && len(linkages) == 0 && len(s.INTs) == 0 {
		c.raise(linkageMissing, psisi.PIDNIT, "the NIT has no linkage of type 0x0B or 0x0C that leads to an INT")
	}
}

// checkAnnouncement judges that a PMT announces an INT, and with the right version.
func (c *signallingCheck) checkAnnouncement(s *terminal.Signalling, table terminal.INT) {
	announced := false

	for _, service := range s.Services {
		for _, component := range service.Components {
			if component.PID == table.PID && component.Announces(table.Platform) {
				announced = true

				c.checkAnnouncedVersion(service, component, table)
			}
		}
	}

	if !announced && s.HasAllPMTs() && c.tables.isStillSent(terminal.INTKey(table.PID, table.Platform)) {
		c.raise(intUnannounced, table.PID,
			"no PMT announces the INT of platform %v with data_broadcast_id 0x000B", table.Platform)
	}
}

func (c *signallingCheck) checkAnnouncedVersion(
	service *terminal.Service, component *terminal.Component, table terminal.INT,
) {
	for _, n := range component.Notifications {
		if n.Platform == table.Platform && n.Versioned && n.Version != table.Version {
			c.raise(intVersion, service.PID,
				"the PMT of service %d gives version %d for the INT of platform %v, which has %d",
				service.Number, n.Version, n.Platform, table.Version)
		}
	}
}

// checkRoute judges that a stream location in an INT leads to a PID.
func (c *signallingCheck) checkRoute(s *terminal.Signalling, r *terminal.Route) {
	service := s.Service(r.ServiceID)
	isInThisNetwork := s.NIT != nil && (r.NetworkID == s.NIT.ID || r.Here)

	switch {
	case isInThisNetwork && isUnlisted(s, r.TransportStreamID, r.OriginalNetworkID):
		c.raise(locationDangling, r.INT.PID, "%s of %s, which the NIT does not list",
			describeRoute(r), multiplexName(r.TransportStreamID, r.OriginalNetworkID))
	case !r.Here:
		// The rest of the way lies in another multiplex.
	case service == nil:
		c.raise(locationDangling, r.INT.PID, "%s, which the PAT lacks", describeRoute(r))
	case service.PMT != nil && r.Component == nil:
		c.raise(locationDangling, r.INT.PID,
			"%s, whose PMT has no component tag %d", describeRoute(r), r.ComponentTag)
	case s.NIT != nil && r.NetworkID != s.NIT.ID:
		c.raise(multiplexID, r.INT.PID, "the INT says network 0x%04X, and the NIT 0x%04X", r.NetworkID, s.NIT.ID)
	case s.SDT != nil && r.OriginalNetworkID != s.SDT.OriginalNetworkID:
		c.raise(multiplexID, r.INT.PID, "the INT says original network 0x%04X, and the SDT 0x%04X",
			r.OriginalNetworkID, s.SDT.OriginalNetworkID)
	}
}

func describeRoute(r *terminal.Route) string {
	return fmt.Sprintf("the INT puts %s in service %d", targetsName(r.Entry.Targets), r.ServiceID)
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

// checkDescriptor judges that a component has one descriptor 0x77, whose values mean something.
func (c *signallingCheck) checkDescriptor(component *terminal.Component) {
	d := component.Descriptor
	if d == nil {
		return
	}

	if terminal.KindOf(d).Framed() && !isDefined(d) {
		c.raise(descriptorInvalid, component.PID,
			"descriptor 0x77 has a reserved value: "+
				"mpe_fec %d, frame_size %d, max_average_rate %d, time_slice_fec_id %d",
			d.MPEFEC, d.FrameSize, d.MaxAverageRate, d.ID)
	}

	givesAnother := func(r *terminal.Route) bool {
		return r.Descriptor != nil && !bytes.Equal(r.Descriptor.Raw().Data, d.Raw().Data)
	}
	if slices.ContainsFunc(component.Routes, givesAnother) {
		c.raise(descriptorInvalid, component.PID, "the INT's entries give this stream different descriptors 0x77")
	}
}
