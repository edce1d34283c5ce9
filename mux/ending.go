package mux

// Ended reports whether the last packet has been built.
func (m *Mux) Ended() bool {
	return m.now >= m.end || m.draining && m.drainHolds == 0 && m.reload == nil
}

// Drain says that no more datagrams will come. Each stream ends with the burst that empties its
// queue. The multiplex ends with the last of those bursts, once every table has been sent.
func (m *Mux) Drain() {
	if m.isLooping() {
		for _, s := range m.streams {
			s.ahead.release(never)
		}
	}

	m.draining = true
}

// EndAt makes the multiplex end before the packet of that number, or as soon after it as the bursts
// already promised allow. Each stream ends with the last burst that fits, and what that burst
// cannot take stays queued. An end never moves later.
func (m *Mux) EndAt(packet int64) {
	m.end = min(m.end, max(packet, m.committedUntil()))

	for _, s := range m.streams {
		s.carrier.endBefore(s.end())
	}
}

// committedUntil returns the packet before which all that has been promised or begun has left.
func (m *Mux) committedUntil() int64 {
	end := m.now

	for _, s := range m.streams {
		end = max(end, s.carrier.committedUntil())

		if s.handover != 0 {
			end = max(end, s.handover+s.successor.Budget.Slot.Span)
		}
	}

	return end
}

// drainHold says whether one sender keeps a draining multiplex from ending. Mux.drainHolds counts
// the holds that are set.
type drainHold bool

// set takes or releases the hold. It does nothing if the hold is already as wanted.
func (h *drainHold) set(m *Mux, wanted bool) {
	switch {
	case wanted && !bool(*h):
		m.drainHolds++
	case !wanted && bool(*h):
		m.drainHolds--
	}

	*h = drainHold(wanted)
}
