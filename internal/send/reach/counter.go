package reach

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/internal/send/carousel"
	"github.com/dvbh-playout/dvbh/mux"
)

// maxFlows is the most flows that are remembered of one address. A new one takes the place of the stalest.
const maxFlows = 128

// notRTP stands for the payload type of a datagram that is not RTP.
const notRTP = 0xFF

// Counter counts the datagrams of the inputs, as far as they go to an address that a guide names. The zero Counter
// is ready for use. One goroutine uses it.
type Counter struct {
	listings []*carousel.Listing
	tallies  map[netip.Addr]*tally
}

// Counts is a copy of what a [Counter] has counted.
type Counts struct {
	tallies map[netip.Addr]tally
}

// tally is what has come for one address since the packet at which a guide first named it.
type tally struct {
	since int64
	flows []flow
}

// flow is the datagrams to an address that are alike.
type flow struct {
	flowKey

	datagrams int64

	// latest is the packet before which the latest datagram came.
	latest int64
}

type flowKey struct {
	// port is 0 if the datagrams show none, because they are later fragments or are encrypted.
	port        uint16
	payloadType uint8
	source      netip.Addr

	// backup is the name of their input, if that is a backup.
	backup string
}

// Watch has the addresses in some listings counted from a packet on, and forgets all others.
func (c *Counter) Watch(listings []*carousel.Listing, now int64) {
	if slices.Equal(listings, c.listings) {
		return
	}

	before := c.tallies
	c.listings = listings
	c.tallies = map[netip.Addr]*tally{}

	for _, listing := range listings {
		for _, address := range addressesIn(listing) {
			c.tallies[address] = cmp.Or(before[address], &tally{since: now})
		}
	}
}

func addressesIn(listing *carousel.Listing) []netip.Addr {
	var addresses []netip.Addr

	for _, sessions := range listing.Services {
		for _, session := range sessions {
			if session.SDP == nil {
				continue
			}

			for _, medium := range session.SDP.Media {
				if to, ok := session.SDP.Destination(medium); ok {
					addresses = append(addresses, to.Addr())
				}
			}
		}
	}

	return addresses
}

// Count counts a datagram that comes before a packet.
func (c *Counter) Count(d mux.Datagram, now int64) {
	if len(c.tallies) == 0 {
		return
	}

	header, _ := inet.ParseHeader(d.Data) // Without a header, the destination is one that no tally has.

	t := c.tallies[header.Destination]
	if t == nil {
		return
	}

	whole := inet.Whole(d.Data)
	if whole == nil {
		return
	}

	port, payload, _ := inet.LeadingPayload(whole)

	f := t.flowOf(flowKey{port: port, payloadType: payloadTypeOf(payload), source: header.Source, backup: d.Backup})
	f.datagrams++
	f.latest = now
}

// payloadTypeOf returns the payload type in an RTP header (RFC 3550, 5.1), or notRTP.
func payloadTypeOf(payload []byte) uint8 {
	const (
		headerSize = 12
		version    = 2
		markerBit  = 0x80
	)

	if len(payload) < headerSize || payload[0]>>6 != version {
		return notRTP
	}

	return payload[1] &^ markerBit
}

// flowOf returns the flow with a key, which it adds if there is none.
func (t *tally) flowOf(key flowKey) *flow {
	stalest := 0

	for i := range t.flows {
		if t.flows[i].flowKey == key {
			return &t.flows[i]
		}

		if t.flows[i].latest < t.flows[stalest].latest {
			stalest = i
		}
	}

	if len(t.flows) < maxFlows {
		stalest = len(t.flows)
		t.flows = append(t.flows, flow{})
	}

	t.flows[stalest] = flow{flowKey: key}

	return &t.flows[stalest]
}

// Counts returns a copy of the counts, which another goroutine may read.
func (c *Counter) Counts() Counts {
	tallies := make(map[netip.Addr]tally, len(c.tallies))
	for address, t := range c.tallies {
		tallies[address] = tally{since: t.since, flows: slices.Clone(t.flows)}
	}

	return Counts{tallies: tallies}
}
