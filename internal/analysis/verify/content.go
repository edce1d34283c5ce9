package verify

import (
	"net/netip"
	"slices"

	ipmac "github.com/dvbh-playout/dvbh/int"
	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/mpe"
	"github.com/dvbh-playout/dvbh/psisi"
)

// maxAddresses of one stream are remembered as announced or not.
const maxAddresses = 256

type addressPair struct{ source, destination netip.Addr }

// datagram holds a stream's content against its signalling.
func (v *Verifier) datagram(s *terminal.Stream, d terminal.Datagram) {
	m := v.measure(s)
	if !s.Kind.Framed() && d.Packet >= m.nextLook {
		m.nextLook = d.Packet + v.Timing.Pace().Packets(bucket)
		v.checkSignalledKind(s, s.Kind, d.Packet)
	}
	if d.Data == nil {
		if !d.Section.Scrambled && !d.Section.LLCSNAP {
			v.raise(datagramMalformed, s.PID, d.Packet, "the payload is no whole IPv4 or IPv6 datagram")
		}
		return
	}
	header, _ := inet.ParseHeader(d.Data)
	v.measureDatagram(m, d, header.Destination)
	v.takeALC(s.PID, d)
	pair := addressPair{header.Source, header.Destination}
	announced, known := m.addresses[pair]
	if !known {
		if m.addresses == nil || len(m.addresses) == maxAddresses {
			m.addresses = map[addressPair]bool{}
		}
		announced = v.isAnnounced(s.Component, pair)
		m.addresses[pair] = announced
	}
	if !announced {
		v.content.raise(addressUnannounced, s.PID, d.Packet, "the INT does not lead datagrams from %v to %v to this PID", pair.source, pair.destination)
	}
	if d.Section != nil && header.Destination.IsMulticast() {
		v.checkMAC(s, d.Section, header.Destination)
	}
}

// isAnnounced gives the benefit of the doubt while an INT has not been seen.
func (v *Verifier) isAnnounced(c *terminal.Component, pair addressPair) bool {
	s := v.Signalling
	if c == nil || c.EMM != nil || len(s.INTs) == 0 || !s.HasAllINTs() || len(c.Routes) == 0 && v.hasForeignINT() {
		return true
	}
	return slices.ContainsFunc(c.Routes, func(r *terminal.Route) bool {
		return ipmac.Covers(r.Entry.Targets, pair.source, pair.destination)
	})
}

// hasForeignINT reports whether a platform's INT is in another multiplex only, where we cannot read it.
func (v *Verifier) hasForeignINT() bool {
	s := v.Signalling
	return len(s.INTs) == 0 && s.LinksElsewhere() || slices.ContainsFunc(s.Linkages(), func(l terminal.Linkage) bool {
		return !s.IsHere(l.TransportStreamID, l.OriginalNetworkID) && !slices.ContainsFunc(s.INTs, func(t terminal.INT) bool { return t.Platform == l.ID })
	})
}

func mpeInfo(c *terminal.Component) (psisi.MPEInfo, bool) {
	if c == nil || c.Broadcast == nil {
		return psisi.MPEInfo{}, false
	}
	return c.Broadcast.MPEInfo()
}

func (v *Verifier) checkMAC(s *terminal.Stream, section *terminal.Section, group netip.Addr) {
	info, _ := mpeInfo(s.Component)
	want, significant := mpe.MACFor(group), min(int(info.MACAddressRange), len(mpe.MAC{}))
	if s.Kind.Framed() {
		significant = min(significant, len(want)-mpe.RealTimeSize)
	}
	if from := len(want) - significant; info.MACIPMapping && string(section.MAC[from:]) != string(want[from:]) {
		v.content.raise(macAddress, s.PID, section.Packet, "the MAC address ends in % X, and %v maps to %v", slices.Clone(section.MAC[from:]), group, want.String())
	}
}

// checkSignalledKind compares how a stream is sent with what the PMT, the SDT, the NIT and descriptor 0x77 say.
func (v *Verifier) checkSignalledKind(stream *terminal.Stream, kind terminal.Kind, packet int64) {
	s, c := v.Signalling, stream.Component
	raise := func(code *Code, format string, args ...any) {
		v.content.raise(code, stream.PID, packet, format, args...)
	}
	if c == nil {
		if s.HasAllPMTs() {
			raise(pidUnreferenced, "this PID carries MPE, and no PMT lists it")
		}
		return
	}
	if c.Descriptor != nil && terminal.KindOf(c.Descriptor) != kind {
		raise(descriptorMode, "descriptor 0x77 says %v, and the sections have %v", terminal.KindOf(c.Descriptor), kind)
	}
	if !kind.Framed() {
		return
	}
	if c.EMM != nil {
		if c.Descriptor == nil {
			raise(descriptorMissing, "the stream of EMMs has %v, and the CAT has no descriptor 0x77", kind)
		}
		return
	}
	if c.Descriptor == nil && s.HasAllINTs() && s.NIT != nil && !v.hasForeignINT() {
		raise(descriptorMissing, "the stream has %v, and no descriptor 0x77 applies to it; in an INT it must come before the location", kind)
	}
	if c.Type != psisi.StreamDVBH {
		raise(streamType, "the stream has %v, which needs stream_type 0x90; the PMT says 0x%02X", kind, uint8(c.Type))
	}
	if info, described := mpeInfo(c); s.SDT != nil && !described {
		raise(sdtMPEInfo, "the SDT has no data_broadcast_descriptor for MPE with this stream's component tag")
	} else if described && info.MACAddressRange != 1 && info.MACAddressRange != 2 {
		raise(sdtMPEInfo, "MAC_address_range is %d; with %v it must be 1 or 2", info.MACAddressRange, kind)
	}
	if d := s.Delivery(); d != nil && (kind.Sliced && !d.TimeSlicing || kind.FEC && !d.MPEFEC) {
		v.content.raise(deliveryBits, psisi.PIDNIT, packet, "PID %v has %v, and the terrestrial delivery descriptor says that no stream has", stream.PID, kind)
	}
}
