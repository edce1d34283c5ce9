package remote

// lossCounter counts the lost packets of an RTP stream as those expected less those received (RFC 3550, A.3), so a
// packet that is only late does not count.
type lossCounter struct {
	started bool
	ssrc    uint32
	highest uint16

	// missing is the count since the last report. It falls when a late packet comes.
	missing int
}

func (c *lossCounter) take(ssrc uint32, sequence uint16) {
	step := int(int16(sequence - c.highest))

	switch {
	case !c.started || ssrc != c.ssrc || step > maxDropout || step < -maxMisorder:
		c.started = true
		c.ssrc = ssrc
		c.highest = sequence
	case step > 0:
		c.missing += step - 1
		c.highest = sequence
	case step < 0 && c.missing > 0:
		c.missing--
	}
}

// takeLost returns how many packets have been lost since the last call.
func (c *lossCounter) takeLost() int {
	lost := c.missing
	c.missing = 0

	return lost
}
