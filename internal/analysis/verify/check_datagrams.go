package verify

import (
	"bytes"
	"net/netip"
	"slices"

	ipmac "github.com/dvbh-playout/dvbh/int"
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/mpe"
)

// maxCachedAddresses is for how many address pairs of one stream the INT's answer is remembered.
const maxCachedAddresses = 256

// datagramCheck judges that a handset can find and take each datagram: it is IP, the INT leads its
// addresses to its PID, and its section has the right MAC address.
type datagramCheck struct {
	terminal *terminal.Terminal
	findings *findings

	announced perPID[addressCache]
	latest    perPID[judgedPair]
}

type addressPair struct {
	source, destination netip.Addr
}

// judgedPair is what the signalling says of the addresses of a stream's latest datagram, which the next
// one mostly has too.
type judgedPair struct {
	addressPair

	isAnnounced bool
	// mac is the address that the destination maps to, and macRange on how many of its last bytes the SDT
	// lets a handset filter.
	mac      mpe.MAC
	macRange int
}

// addressCache remembers whether the INT leads each pair of addresses to one stream.
type addressCache map[addressPair]bool

func (c *datagramCheck) subscribe(on *events) {
	on.signallingChanged.add(c.forgetAddresses)
	on.foreignPayload.add(c.checkForeignPayload)
	on.datagram.add(c.checkDatagram)
}

func (c *datagramCheck) forgetAddresses(bool) {
	clear(c.announced[:])
	clear(c.latest[:])
}

// checkForeignPayload lets pass only the sections that say why their payload is not IP.
func (c *datagramCheck) checkForeignPayload(m *Measure, d *datagram) {
	if !d.section.Scrambled && !d.section.LLCSNAP {
		c.findings.raise(datagramMalformed, m.PID, d.packet, "the payload is no whole IPv4 or IPv6 datagram")
	}
}

func (c *datagramCheck) checkDatagram(m *Measure, d *datagram) {
	pair := addressPair{source: d.header.Source, destination: d.header.Destination}

	latest := c.latest.at(m.PID)
	if latest.addressPair != pair {
		*latest = c.judgePair(m.Stream, pair)
	}

	if !latest.isAnnounced {
		c.findings.provisional.raise(addressUnannounced, m.PID, d.packet,
			"the INT does not lead datagrams from %v to %v to this PID", pair.source, pair.destination)
	}

	if d.section != nil && latest.macRange > 0 {
		c.checkMAC(m.Stream, d.section, latest)
	}
}

func (c *datagramCheck) judgePair(stream *terminal.Stream, pair addressPair) judgedPair {
	judged := judgedPair{addressPair: pair, isAnnounced: c.isAnnounced(stream, pair)}

	if info, _ := mpeInfo(stream.Component); info.MACIPMapping && pair.destination.IsMulticast() {
		judged.mac = mpe.MACFor(pair.destination)
		judged.macRange = min(int(info.MACAddressRange), len(judged.mac))
	}

	return judged
}

// isAnnounced answers as announces does, from the cache where it can.
func (c *datagramCheck) isAnnounced(stream *terminal.Stream, pair addressPair) bool {
	cache := c.announced.at(stream.PID)

	if announced, isCached := (*cache)[pair]; isCached {
		return announced
	}

	if *cache == nil || len(*cache) == maxCachedAddresses {
		*cache = addressCache{}
	}

	announced := announces(c.terminal.Signalling, stream.Component, pair)
	(*cache)[pair] = announced

	return announced
}

// announces reports whether an INT leads a pair of addresses to a component. It gives the benefit
// of the doubt while an INT has not been seen.
func announces(s *terminal.Signalling, component *terminal.Component, pair addressPair) bool {
	if component == nil || component.EMM != nil {
		return true
	}

	if len(s.INTs) == 0 || !s.HasAllINTs() || len(component.Routes) == 0 && hasForeignINT(s) {
		return true
	}

	return slices.ContainsFunc(component.Routes, func(r *terminal.Route) bool {
		return ipmac.Covers(r.Entry.Targets, pair.source, pair.destination)
	})
}

// checkMAC judges the bytes at the end of a section's MAC address on which the SDT lets a handset filter.
func (c *datagramCheck) checkMAC(stream *terminal.Stream, section *terminal.Section, judged *judgedPair) {
	want := judged.mac

	significant := judged.macRange
	if stream.Kind.Framed() {
		significant = min(significant, len(want)-mpe.RealTimeSize) // the rest holds real-time parameters
	}

	from := len(want) - significant

	if got := section.MAC[from:]; !bytes.Equal(got, want[from:]) {
		c.findings.provisional.raise(macAddress, stream.PID, section.Packet,
			"the MAC address ends in % X, and %v maps to %v", slices.Clone(got), judged.destination, want.String())
	}
}
