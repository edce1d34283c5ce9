package carousel

import (
	"github.com/dvbh-playout/dvbh/flute"
	"github.com/dvbh-playout/dvbh/internal/format/step"
)

// SetReserve has each new TOI pass through a function, as [flute.Carousel.Reserve] describes. It must
// come before any round.
func (s *Sender) SetReserve(reserve func(flute.TOI) flute.TOI) { s.session.Reserve = reserve }

// SetMemory has a guide keep the numbers of its fragments and descriptions through a restart. It must come
// before any round, and takes effect together with KeepInStep.
func (s *Sender) SetMemory(memory step.Memory) { s.link.Memory = memory }
