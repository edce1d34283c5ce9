package flute

import (
	"bytes"
	"crypto/md5"
	"net/netip"
	"time"
)

// Past these limits, a Receiver takes no more.
const (
	maxSessions   = 1024
	maxUndeclared = 64      // objects that one session lists as undeclared
	maxFDTSize    = 8 << 20 // bytes of one FDT instance
)

// Past these limits, a Receiver drops what it has of that kind, and starts afresh.
const (
	maxChannels     = 4 * maxSessions
	maxEarlyBytes   = 4 << 20  // of packets of objects that no FDT has declared yet
	maxPartialBytes = 16 << 20 // of FDT instances that are not whole yet
	maxParsedItems  = 1 << 16  // FDT instances that are remembered, and their files
)

// itemCost is about how many bytes it takes to keep a packet or a symbol, beside its own bytes.
const itemCost = 200

// Receiver receives the files of all FLUTE sessions in the UDP datagrams that it is given. The zero
// Receiver is ready for use. A Receiver is not safe for concurrent use, and calls its hooks from
// within [Receiver.Push] and [Receiver.Repair].
type Receiver struct {
	// Epoch is the broadcast time that the time 0 of Push stands for. If Epoch is zero, the expiry
	// of FDT instances is not checked.
	Epoch time.Time

	// Store, if set, returns where the symbols of a file go. Without a store, the symbols are only
	// counted, and the file cannot be read.
	Store func(*Reception) Store

	// Whole, if set, is called once for each file that has arrived. The file can be read through
	// [Assembly.Reader] only during this call.
	Whole func(*Reception)

	// Fault, if set, is told what is wrong with a session. Reception goes on after a fault.
	Fault func(*Heard, error)

	// MaxFiles, if not 0, is the most files that the receiver follows in all sessions together.
	MaxFiles int

	// Sessions lists the sessions of which a packet of the FDT has come, in the order of arrival.
	Sessions []*Heard

	// Overflowed says that there were more sessions or files than the receiver follows.
	Overflowed bool

	// channels holds the sessions, and a stand-in for each channel whose session is not known yet.
	channels map[channelKey]*Heard

	// These totals over all sessions are held to MaxFiles and to the limits above.
	files        int
	earlyBytes   int
	partialBytes int
	parsedItems  int
}

// channelKey names a channel. Without a destination, it stands for all channels of a session.
type channelKey struct {
	source      netip.Addr
	destination netip.AddrPort
	tsi         TSI
}

// Heard is a session that a [Receiver] has met.
type Heard struct {
	// Source is the address of the sender.
	Source netip.Addr

	// Destination is the address of the session's base channel, which has the FDT.
	Destination netip.AddrPort

	TSI TSI

	// Closed says that the session's latest packet had the flag that closes the session.
	Closed bool

	// Receptions lists the versions of the session's files, in the order in which they were declared.
	Receptions []*Reception

	// Undeclared holds objects of which packets have come, but which no FDT has declared so far.
	Undeclared map[TOI]Span

	// early holds the packets that wait for an FDT instance to declare their object.
	early map[TOI][]earlyPacket

	// hasFDT says that a packet of the FDT has come. Until then, the maps below and Undeclared are nil.
	hasFDT bool

	// These hold the latest reception with each TOI, and at each location.
	byTOI      map[TOI]*Reception
	byLocation map[string]*Reception

	partialInstances map[InstanceID]*Assembly
	parsedInstances  map[[md5.Size]byte]*parsedInstance // by the digest of their XML
}

// Span is the times of the first and the last of some packets.
type Span struct {
	First time.Duration
	Last  time.Duration
}

// earlyPacket is a packet that came before the declaration of its object.
type earlyPacket struct {
	packet Packet
	at     time.Duration
}

// Push takes the payload of a UDP datagram that arrived at a time after [Receiver.Epoch]. It ignores
// a payload that is not an ALC packet. The caller may use the payload's memory again afterwards.
func (r *Receiver) Push(source netip.Addr, destination netip.AddrPort, payload []byte, at time.Duration) {
	packet, err := ParsePacket(payload)
	if err != nil {
		return
	}

	channel := channelKey{source: source, destination: destination, tsi: packet.TSI}

	session := r.sessionOf(channel, packet.carriesFDT())
	if session == nil {
		return
	}

	session.Closed = packet.CloseSession

	if packet.carriesFDT() {
		r.takeFDTPacket(session, &packet, at)
		return
	}

	if reception := session.byTOI[packet.TOI]; reception != nil {
		r.takeFilePacket(reception, &packet, at)
	} else if len(packet.Symbols) > 0 {
		r.keepEarly(session, &packet, len(payload), at)
	}
}

// sessionOf returns the session that a packet on a channel belongs to, or nil if there are too many.
//
// RFC 3926 names a session by its source and its TSI alone, but senders use the same pair for
// several sessions. Each channel that carries an FDT is therefore a session of its own. A channel
// without an FDT belongs to the first session that has its source and its TSI.
func (r *Receiver) sessionOf(channel channelKey, carriesFDT bool) *Heard {
	session := r.channels[channel]
	if session != nil && session.hasFDT {
		return session
	}

	anyChannel := channelKey{source: channel.source, tsi: channel.tsi}
	if first := r.channels[anyChannel]; first != nil && !carriesFDT {
		return first
	}

	if session == nil {
		session = r.addChannel(channel)
	}

	if !carriesFDT {
		return session
	}

	if len(r.Sessions) == maxSessions {
		r.Overflowed = true
		return nil
	}

	session.beginFDT()
	r.Sessions = append(r.Sessions, session)

	if r.channels[anyChannel] == nil {
		r.channels[anyChannel] = session
	}

	return session
}

// addChannel returns a stand-in session for a channel that is new.
func (r *Receiver) addChannel(channel channelKey) *Heard {
	if len(r.channels) >= maxChannels {
		r.dropEarly()
	}

	if r.channels == nil {
		r.channels = map[channelKey]*Heard{}
	}

	session := &Heard{
		Source:      channel.source,
		Destination: channel.destination,
		TSI:         channel.tsi,
		early:       map[TOI][]earlyPacket{},
	}
	r.channels[channel] = session

	return session
}

// beginFDT makes a stand-in a session that can take FDT instances.
func (h *Heard) beginFDT() {
	h.hasFDT = true
	h.Undeclared = map[TOI]Span{}
	h.byTOI = map[TOI]*Reception{}
	h.byLocation = map[string]*Reception{}
	h.partialInstances = map[InstanceID]*Assembly{}
	h.parsedInstances = map[[md5.Size]byte]*parsedInstance{}
}

// keepEarly keeps a copy of a packet, of size bytes in all, whose object has not been declared yet.
func (r *Receiver) keepEarly(session *Heard, packet *Packet, size int, at time.Duration) {
	r.earlyBytes += size + itemCost
	if r.earlyBytes > maxEarlyBytes {
		r.dropEarly()
	}

	early := earlyPacket{packet: *packet, at: at}
	early.packet.Symbols = bytes.Clone(packet.Symbols)
	session.early[packet.TOI] = append(session.early[packet.TOI], early)

	// After an overflow, an object may have been declared although the receiver does not follow it.
	if span, listed := session.Undeclared[packet.TOI]; listed {
		session.Undeclared[packet.TOI] = Span{First: span.First, Last: at}
	} else if session.hasFDT && len(session.Undeclared) < maxUndeclared && !r.Overflowed {
		session.Undeclared[packet.TOI] = Span{First: at, Last: at}
	}
}

// dropEarly drops all packets that wait for a declaration, and all stand-in sessions.
func (r *Receiver) dropEarly() {
	for channel, session := range r.channels {
		clear(session.early)

		if !session.hasFDT {
			delete(r.channels, channel)
		}
	}

	r.earlyBytes = 0
}

// fault tells the caller of an error in a session.
func (r *Receiver) fault(session *Heard, err error) {
	if r.Fault != nil {
		r.Fault(session, err)
	}
}
