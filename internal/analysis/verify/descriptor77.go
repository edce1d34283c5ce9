package verify

import (
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/psisi"
)

// isDefined reports whether the standard gives a meaning to all values in a descriptor 0x77, the
// time_slice_fec_identifier_descriptor.
func isDefined(d *psisi.TimeSliceFEC) bool {
	return d.ID == 0 &&
		d.MPEFEC <= psisi.ReedSolomon &&
		d.FrameSize <= psisi.LargestFrameSize &&
		d.MaxAverageRate <= psisi.HighestAverageRate
}

// signalledLimits returns the descriptor 0x77 that governs a stream. It returns nil if there is
// none, if its values mean nothing, or if it is wrong about the kind of the stream.
func signalledLimits(s *terminal.Stream, kind terminal.Kind) *psisi.TimeSliceFEC {
	if s.Component == nil {
		return nil
	}

	d := s.Component.Descriptor
	if d == nil || !isDefined(d) || terminal.KindOf(d) != kind {
		return nil
	}

	return d
}
