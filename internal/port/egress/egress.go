// Package egress asks the kernel how a flow of UDP leaves the host: by which link, whether that link can carry it,
// and what the link's queueing discipline has done.
//
// A sender needs this because sendto(2) succeeds on a link without carrier, and towards a next hop that is not there.
// Only Linux is asked. It needs no privilege.
package egress

import (
	"errors"
	"net/netip"
)

// ErrNoInterface says that the interface of a Flow does not exist.
var ErrNoInterface = errors.New("no such network interface")

// Flow holds what the kernel chooses a route by.
type Flow struct {
	Destination netip.AddrPort

	// Source is what the socket is bound to. Its address and its port may each be zero.
	Source netip.AddrPort

	// Interface is the name of the interface that the socket is tied to, or empty.
	Interface string

	DSCP uint8
}

// Path is the way out of the host that a Flow takes at present. Its zero value means that nothing is known.
type Path struct {
	// Fault says why nothing can leave: there is no route, or the link is missing, down or without carrier. If
	// it is set, the other fields are not.
	Fault error

	Link     int
	LinkName string

	// NextHop is the router, or the destination itself if that is on the link. A multicast has none.
	NextHop   netip.Addr
	Neighbour NeighbourState
}

// NeighbourState says whether a next hop answers ARP or IPv6's neighbour discovery.
type NeighbourState int

// These are the states of a next hop.
const (
	// NeighbourUnknown says that the kernel has not asked.
	NeighbourUnknown NeighbourState = iota

	// NeighbourResolved says that the kernel has the next hop's link address, or needs none.
	NeighbourResolved

	// NeighbourUnresolved says that the kernel has asked, and has no answer so far.
	NeighbourUnresolved
)

// Queue holds the counts of the queueing discipline at the root of a link, for all of the link's traffic.
type Queue struct {
	// Kind is the discipline's name in tc(8).
	Kind string

	// Passed and Dropped count packets, and wrap round.
	Passed  uint32
	Dropped uint32

	Waiting uint32
}
