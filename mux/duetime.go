package mux

import "math"

// dueTime is the time at which a paced sender's next packet is due. It steps from one due time to
// the next, so a packet that had to wait does not delay the packets after it.
type dueTime struct {
	packet   int64
	fraction float64 // of a packet, after packet
}

// step moves the due time on by a spacing, which is counted in packets of the multiplex.
func (d *dueTime) step(spacing float64) {
	whole, fraction := math.Modf(d.fraction + spacing)
	d.packet += int64(whole)
	d.fraction = fraction
}

// postponeTo moves the due time to a packet, if that packet is later.
func (d *dueTime) postponeTo(packet int64) {
	if packet > d.packet {
		d.packet = packet
		d.fraction = 0
	}
}
