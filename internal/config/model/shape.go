package model

import (
	"time"

	"github.com/dvbh-playout/dvbh/psisi"
)

// Shape is the cycle and the frame size of a stream in a pool. Where a plan leaves them open they follow from the
// stream's rate, so a reload of the rate alone could change them.
type Shape struct {
	Cycle time.Duration
	Frame psisi.FrameSize
}

// Shapes holds the shapes that streams have on air, and keep if their rates allow. Its keys are places in a plan's
// list of streams.
type Shapes map[int]Shape

// GoesOnFrom reports whether a stream in a pool differs from an old one at most in its rates, and in the cycle and the
// rows that follow from them. A reload then takes the stream from one to the other without ending it.
func GoesOnFrom(s, old *Stream) bool {
	is := &s.hidden
	was := &old.hidden

	sameSections := s.encapsulatedLike(old) && s.CodeRate == old.CodeRate
	sameUse := s.RandomAccess == old.RandomAccess && s.Elastic() == old.Elastic()
	cycleFollows := s.Cycle == old.Cycle || is.DerivedCycle && was.DerivedCycle
	rowsFollow := s.Rows == old.Rows || is.DerivedFrame && was.DerivedFrame

	switch {
	case !is.Pooled || !was.Pooled || !sameSections || !sameUse || !cycleFollows || !rowsFollow:
		return false
	case s.With == nil || old.With == nil:
		return s.With == old.With
	}

	return s.With.PID == old.With.PID && GoesOnFrom(s.With, old.With)
}
