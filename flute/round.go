package flute

import (
	"slices"
	"time"
)

// baseChannel is the channel that has the FDT and all source symbols.
const baseChannel = 0

// Datagram is a packet that a [Carousel] sends, and the channel on which it goes.
type Datagram struct {
	// Channel is 0 for the base channel, or else from 1 to [Session.ExtraChannels].
	Channel int

	// Packet is the ALC packet, which is the payload of a UDP datagram.
	Packet []byte
}

// Allowance says how much one round of a [Carousel] may send.
type Allowance struct {
	// Length is the time from one round to the next.
	Length time.Duration

	// Bytes is the most that the packets of a round may cost together. A round goes beyond it only
	// with its first packet and that packet's FDT instance, and later rounds make up for that.
	Bytes int

	// Overhead is what each packet costs beyond its own size.
	Overhead int

	// LeastCost is what even the smallest packet costs.
	LeastCost int
}

// cost returns what a packet takes of the allowance.
func (a Allowance) cost(packet []byte) int {
	return max(len(packet)+a.Overhead, a.LeastCost)
}

// round collects the packets of a carousel's latest round, and keeps the account of all rounds.
type round struct {
	number int // counted from 1
	time   time.Time

	// spent is the cost of all packets since the first round. This round may raise it to limit.
	spent int64
	limit int64

	// The packets of the datagrams lie in memory, which the next round uses again.
	datagrams []Datagram
	memory    []byte
}

// begin starts the next round, which is empty.
func (r *round) begin(now time.Time) {
	r.number++
	r.time = now
	r.datagrams = r.datagrams[:0]
	r.memory = r.memory[:0]
}

// allow lets the round spend so many bytes. What earlier rounds did not use is not saved up, but
// what they overspent is paid back.
func (r *round) allow(bytes int) {
	r.limit = min(r.limit, r.spent) + int64(bytes)
}

// hasRoomFor reports whether packets of a cost may be added. An empty round takes any cost, so that
// a small allowance cannot stop the carousel.
func (r *round) hasRoomFor(cost int) bool {
	return r.spent+int64(cost) <= r.limit || len(r.datagrams) == 0
}

// add copies a packet into the round, and returns the copy.
func (r *round) add(channel int, packet []byte, cost int) []byte {
	start := len(r.memory)
	r.memory = append(r.memory, packet...)
	packet = r.memory[start:]

	r.datagrams = append(r.datagrams, Datagram{Channel: channel, Packet: packet})
	r.spent += int64(cost)

	return packet
}

// closeSession sets the flag that closes the session in the last packet of each channel.
func (r *round) closeSession() {
	flagged := map[int]bool{}

	for _, datagram := range slices.Backward(r.datagrams) {
		if !flagged[datagram.Channel] {
			flagged[datagram.Channel] = true
			datagram.Packet[flagsAt] |= flagCloseSession
		}
	}
}
