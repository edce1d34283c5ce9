package carousel

import "github.com/dvbh-playout/dvbh/flute"

// SetReserve has each new TOI pass through a function, as [flute.Carousel.Reserve] describes. It must
// come before any round.
func (s *Sender) SetReserve(reserve func(flute.TOI) flute.TOI) { s.session.Reserve = reserve }

// ResumeFragments has a guide count the ids of its fragments on from an earlier run's. It must come
// before any round.
func (s *Sender) ResumeFragments(last uint32) {
	if g, isGuide := s.supply.(*guide); isGuide {
		g.builder.LastFragmentID = last
	}
}

// LastFragment returns the id of a guide's newest fragment, or 0 for any other carousel. Only the
// goroutine that calls Round may call it.
func (s *Sender) LastFragment() uint32 {
	if g, isGuide := s.supply.(*guide); isGuide {
		return g.builder.LastFragmentID
	}

	return 0
}
