package verify

import (
	"slices"
	"time"

	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/psisi"
)

// plainCheckInterval is how often a stream of plain MPE is judged. Other streams are judged once
// for each frame.
const plainCheckInterval = time.Second

// kindCheck compares the kind of each stream, which is whether its sections have time slicing and
// MPE-FEC, with what the PMT, the SDT, the NIT and descriptor 0x77 say.
type kindCheck struct {
	terminal *terminal.Terminal
	clock    clock
	findings *findings

	// nextCheck is the packet from which a stream of plain MPE is judged again.
	nextCheck perPID[int64]
}

func (c *kindCheck) subscribe(on *events) {
	on.datagram.add(c.checkPlainStream)
	on.foreignPayload.add(c.checkPlainStream)
	on.frame.add(c.checkFrame)
}

func (c *kindCheck) checkPlainStream(m *Measure, d *datagram) {
	if m.Kind.Framed() {
		return
	}

	if next := c.nextCheck.at(m.PID); d.packet >= *next {
		*next = d.packet + c.clock.pace().Packets(plainCheckInterval)
		c.checkKind(m.Stream, m.Kind, d.packet)
	}
}

func (c *kindCheck) checkFrame(m *Measure, f *terminal.Frame) {
	c.checkKind(m.Stream, f.Kind, f.Start())
}

func (c *kindCheck) checkKind(stream *terminal.Stream, kind terminal.Kind, packet int64) {
	component := stream.Component
	if component == nil {
		if c.terminal.Signalling.HasAllPMTs() {
			c.findings.provisional.raise(pidUnreferenced, stream.PID, packet,
				"this PID carries MPE, and no PMT lists it")
		}

		return
	}

	if d := component.Descriptor; d != nil && terminal.KindOf(d) != kind {
		c.findings.provisional.raise(descriptorMode, stream.PID, packet,
			"descriptor 0x77 says %v, and the sections have %v", terminal.KindOf(d), kind)
	}

	switch {
	case !kind.Framed():
		// Plain MPE needs no further signalling.
	case component.EMM == nil:
		c.checkFramedStream(stream, kind, packet)
	case component.Descriptor == nil:
		c.findings.provisional.raise(descriptorMissing, stream.PID, packet,
			"the stream of EMMs has %v, and the CAT has no descriptor 0x77", kind)
	}
}

// checkFramedStream judges the signalling of a service's stream that has time slicing or MPE-FEC.
func (c *kindCheck) checkFramedStream(stream *terminal.Stream, kind terminal.Kind, packet int64) {
	s := c.terminal.Signalling
	component := stream.Component
	provisional := &c.findings.provisional

	if component.Descriptor == nil && s.HasAllINTs() && s.NIT != nil && !hasForeignINT(s) {
		provisional.raise(descriptorMissing, stream.PID, packet,
			"the stream has %v, and no descriptor 0x77 applies to it; "+
				"in an INT it must come before the location", kind)
	}

	if component.Type != psisi.StreamDVBH {
		provisional.raise(streamType, stream.PID, packet,
			"the stream has %v, which needs stream_type 0x90; the PMT says 0x%02X", kind, uint8(component.Type))
	}

	info, described := mpeInfo(component)

	switch {
	case !described && s.SDT != nil:
		provisional.raise(sdtMPEInfo, stream.PID, packet,
			"the SDT has no data_broadcast_descriptor for MPE with this stream's component tag")
	case described && info.MACAddressRange != 1 && info.MACAddressRange != 2:
		provisional.raise(sdtMPEInfo, stream.PID, packet,
			"MAC_address_range is %d; with %v it must be 1 or 2", info.MACAddressRange, kind)
	}

	if delivery := s.Delivery(); delivery != nil && denies(delivery, kind) {
		provisional.raise(deliveryBits, psisi.PIDNIT, packet,
			"PID %v has %v, and the terrestrial delivery descriptor says that no stream has", stream.PID, kind)
	}
}

// denies reports whether a delivery descriptor says that the multiplex has no stream of a kind.
func denies(delivery *psisi.TerrestrialDelivery, kind terminal.Kind) bool {
	return kind.Sliced && !delivery.TimeSlicing || kind.FEC && !delivery.MPEFEC
}

// mpeInfo returns how the SDT describes the MPE of a component, which may be nil.
func mpeInfo(component *terminal.Component) (psisi.MPEInfo, bool) {
	if component == nil || component.Broadcast == nil {
		return psisi.MPEInfo{}, false
	}

	return component.Broadcast.MPEInfo()
}

// hasForeignINT reports whether a platform has its INT only in another multiplex, where the
// terminal cannot read it.
func hasForeignINT(s *terminal.Signalling) bool {
	if len(s.INTs) == 0 && s.LinksElsewhere() {
		return true
	}

	for _, l := range s.Linkages() {
		if s.IsHere(l.TransportStreamID, l.OriginalNetworkID) {
			continue
		}

		hasCopyHere := slices.ContainsFunc(s.INTs, func(table terminal.INT) bool {
			return table.Platform == l.ID
		})
		if !hasCopyHere {
			return true
		}
	}

	return false
}
