package watch

import (
	"bytes"
	"encoding/base64"
	"maps"
	"slices"
	"strings"

	"github.com/bluenviron/mediacommon/v2/pkg/bits"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"
)

const (
	// maxSetID is the highest identifier of a parameter set (H.264, 7.4.2.2), and maxSetSize the most bytes kept of one.
	maxSetID   = 255
	maxSetSize = 4096

	// maxReordering is the most pictures that a decoder holds (H.264, A.3.1).
	maxReordering = 16

	// usualReordering is enough for the B-pictures of any usual encoder.
	usualReordering = 4

	profileBaseline = 66

	// orderAsDecoded is the pic_order_cnt_type with which pictures are shown in the order of their decoding.
	orderAsDecoded = 2
)

// parameterSets holds the latest H.264 parameter set of each identifier, from the SDP and from the stream.
type parameterSets struct {
	sequence map[uint32][]byte
	picture  map[uint32][]byte

	// reordering is that of the latest sequence parameter set.
	reordering int
}

// takeFromSDP takes the value of sprop-parameter-sets (RFC 6184, 8.1). It passes over what cannot be read, since the
// stream may have its own sets.
func (s *parameterSets) takeFromSDP(list string) {
	for text := range strings.SplitSeq(list, ",") {
		nal, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(text, "="))
		if err == nil && len(nal) > 0 {
			s.take(nal)
		}
	}
}

// take keeps a NAL unit if it is a parameter set.
func (s *parameterSets) take(nal []byte) {
	// In an SPS the identifier follows the profile, the constraints and the level.
	const (
		ppsIDAt = 8
		spsIDAt = 32
	)

	switch nalType(nal) {
	case nalSPS:
		if keepSet(&s.sequence, nal, spsIDAt) {
			s.reordering = reorderingOf(nal)
		}
	case nalPPS:
		keepSet(&s.picture, nal, ppsIDAt)
	}
}

// keepSet files a parameter set under the identifier that begins at a bit, and reports whether the set is new.
func keepSet(sets *map[uint32][]byte, nal []byte, idAt int) bool {
	id, err := bits.ReadGolombUnsigned(nal, &idAt)
	if err != nil || id > maxSetID || len(nal) > maxSetSize || bytes.Equal((*sets)[id], nal) {
		return false
	}

	if *sets == nil {
		*sets = map[uint32][]byte{}
	}

	(*sets)[id] = nal

	return true
}

// reorderingOf returns how many pictures an SPS lets come before one that is shown earlier. Too high a number only
// makes the decoder start a little early.
func reorderingOf(nal []byte) int {
	var sps h264.SPS

	switch {
	case sps.Unmarshal(nal) != nil:
		return usualReordering
	case sps.ProfileIdc == profileBaseline || sps.PicOrderCntType == orderAsDecoded:
		return 0
	case sps.VUI == nil || sps.VUI.BitstreamRestriction == nil:
		return usualReordering
	}

	frames := int(min(sps.VUI.BitstreamRestriction.MaxNumReorderFrames, maxReordering))
	if !sps.FrameMbsOnlyFlag {
		return 2 * frames // Each field may be a picture of its own.
	}

	return frames
}

func (s *parameterSets) complete() bool {
	return len(s.sequence) > 0 && len(s.picture) > 0
}

// appendAll appends the sequence parameter sets, and then the picture parameter sets, which refer to them.
func (s *parameterSets) appendAll(nals [][]byte) [][]byte {
	for _, sets := range []map[uint32][]byte{s.sequence, s.picture} {
		for _, id := range slices.Sorted(maps.Keys(sets)) {
			nals = append(nals, sets[id])
		}
	}

	return nals
}
