package watch

import (
	"bytes"
	"net/netip"
	"slices"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/ts"
)

// maxBacklog is the most bytes of datagrams that are kept until it is known which of them are wanted.
const maxBacklog = 32 << 20

// Flow is the UDP datagrams of one PID to one destination.
type Flow struct {
	PID         ts.PID
	Destination netip.AddrPort
}

// Datagram is the payload of a UDP datagram, and its time on the packet clock.
type Datagram struct {
	Flow
	Source  netip.Addr
	Payload []byte
	At      time.Duration

	// Age is how long before that its section began. The terminal passes on a datagram only with its whole frame.
	Age time.Duration
}

// udpIn returns the UDP datagram in a whole IP datagram. It reports false for a filler, and for any other protocol.
func udpIn(pid ts.PID, datagram []byte, at time.Duration) (Datagram, bool) {
	source, destination, payload := inet.Payload(datagram)
	if payload == nil || inet.IsFiller(datagram) {
		return Datagram{}, false
	}

	return Datagram{Flow: Flow{PID: pid, Destination: destination}, Source: source, Payload: payload, At: at}, true
}

// backlog keeps copies of the latest datagrams.
type backlog struct {
	datagrams []Datagram
	size      int

	// overflowed says that the oldest were dropped for want of room.
	overflowed bool
}

func (d *Datagram) size() int {
	const overhead = 80

	return overhead + len(d.Payload)
}

func (b *backlog) add(d Datagram) {
	d.Payload = bytes.Clone(d.Payload)
	b.datagrams = append(b.datagrams, d)
	b.size += d.size()

	for b.size > maxBacklog {
		b.dropOldest()
		b.overflowed = true
	}
}

// offer passes each datagram to take, in order, and drops those that it accepts.
func (b *backlog) offer(take func(*Datagram) bool) {
	b.datagrams = slices.DeleteFunc(b.datagrams, func(d Datagram) bool {
		taken := take(&d)
		if taken {
			b.size -= d.size()
		}

		return taken
	})
}

// forget drops the datagrams from before a time.
func (b *backlog) forget(before time.Duration) {
	for len(b.datagrams) > 0 && b.datagrams[0].At < before {
		b.dropOldest()
	}
}

func (b *backlog) dropOldest() {
	b.size -= b.datagrams[0].size()
	b.datagrams[0] = Datagram{}
	b.datagrams = b.datagrams[1:]
}
