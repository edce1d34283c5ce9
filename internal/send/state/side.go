package state

import "github.com/dvbh-playout/dvbh/internal/format/step"

// Side returns the side that the host has had in a pair, or step.Alone.
func (s *Store) Side() step.Side {
	s.mutex.Lock()
	defer s.mutex.Unlock()

	return step.Side(s.content.Side)
}

// SetSide stores the side that the host has agreed on with the other of a pair. If it cannot be saved, it
// still counts in memory.
func (s *Store) SetSide(side step.Side) error {
	s.mutex.Lock()
	defer s.mutex.Unlock()

	s.content.Side = uint8(side)

	return s.save()
}
