package ts

// Continuity follows the continuity counter of one PID (ISO/IEC 13818-1, 2.4.3.3). The zero value is
// ready for the PID's first packet.
type Continuity struct {
	last             Packet // the latest packet that had a payload
	started          bool   // whether the next counter must follow on from last
	lastWasDuplicate bool
}

// Check takes the PID's next packet. It returns how many packets are missing before that packet,
// modulo 16, and whether the packet is the one duplicate that the standard allows.
func (c *Continuity) Check(p *Packet) (missing int, duplicate bool) {
	if !p.HasPayload() {
		if p.Discontinuity() {
			c.started = false
		}

		return 0, false
	}

	if c.started && !p.Discontinuity() {
		missing = int((p.Counter() - c.last.Counter() - 1) & counterMask)

		// A duplicate may differ in its PCR, but not in its payload.
		if p.Counter() == c.last.Counter() && !c.lastWasDuplicate {
			duplicate = string(p.Payload()) == string(c.last.Payload())
		}
	}

	c.last = *p
	c.started = true
	c.lastWasDuplicate = duplicate

	if duplicate {
		return 0, true
	}

	return missing, false
}
