package watch

import (
	"slices"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"
)

// seiRecoveryPoint is the type of the SEI message that marks a picture where decoding can begin (H.264, D.2.8).
const seiRecoveryPoint = 6

// delimiter is an access unit delimiter that allows any type of slice. A transport stream must have one before each
// picture (ISO/IEC 13818-1, 2.14.1).
var delimiter = []byte{nalDelimiter, 0xF0}

// pictureGate passes on only the pictures that a decoder can show as they were sent. It opens at a whole key frame
// for which it has parameter sets, and closes at any loss, since later pictures may refer to what is lost.
type pictureGate struct {
	unitSink
	parameters parameterSets

	open bool

	// afterLoss says that a loss has closed the gate, and not the start of the recording or of a source.
	afterLoss bool

	// entry is the recovery point at which the gate has opened, until a picture is shown after it. Pictures that are
	// shown before it may refer to pictures from before the gate opened.
	entry *unit
}

func (g *pictureGate) take(picture *unit, isWhole bool) {
	for _, nal := range picture.parts {
		g.parameters.take(nal)
	}

	picture.key = slices.ContainsFunc(picture.parts, startsDecoding)

	switch {
	case !isWhole && g.open:
		g.lose()
	case isWhole && !g.open && picture.key && beginsPicture(picture.parts):
		g.openAt(picture)
	}

	if !g.open || g.leadsEntry(picture) {
		g.turnAway()

		return
	}

	picture.reordering = g.parameters.reordering
	picture.parts = g.completed(picture)
	g.emit(picture)
}

func (g *pictureGate) openAt(picture *unit) {
	if !g.parameters.complete() {
		g.counts.withoutParameters++

		return
	}

	g.open = true
	g.entry = picture
	picture.resumes = true
}

func (g *pictureGate) leadsEntry(picture *unit) bool {
	if g.entry == nil || g.entry == picture {
		return false
	}

	if !picture.key && int32(picture.timestamp-g.entry.timestamp) < 0 {
		return true
	}

	g.entry = nil

	return false
}

func (g *pictureGate) turnAway() {
	if g.afterLoss {
		g.counts.Discarded++
	} else {
		g.counts.Skipped++
	}
}

func (g *pictureGate) lose() {
	g.open = false
	g.afterLoss = true
}

func (g *pictureGate) restart() {
	g.open = false
	g.afterLoss = false
}

// completed returns a picture's NAL units after one delimiter. A key frame gets all parameter sets before it, so that
// a player can begin there.
func (g *pictureGate) completed(picture *unit) [][]byte {
	nals := [][]byte{delimiter}
	if picture.key {
		nals = g.parameters.appendAll(nals)
	}

	for _, nal := range picture.parts {
		isParameterSet := nalType(nal) == nalSPS || nalType(nal) == nalPPS
		isThere := nalType(nal) == nalDelimiter || isParameterSet && picture.key

		if !isThere {
			nals = append(nals, nal)
		}
	}

	return nals
}

// startsDecoding reports whether a NAL unit is a slice of an IDR picture, or marks a recovery point.
func startsDecoding(nal []byte) bool {
	return nalType(nal) == nalIDR || nalType(nal) == nalSEI && hasRecoveryPoint(nal)
}

// hasRecoveryPoint looks through the messages of an SEI unit (H.264, 7.3.2.3.1).
//
//	{ payload_type payload_size payload }… trailing_bits:8
func hasRecoveryPoint(nal []byte) bool {
	messages := h264.EmulationPreventionRemove(nal[1:])

	for len(messages) > 1 {
		kind, rest := seiNumber(messages)
		if kind == seiRecoveryPoint {
			return true
		}

		size, rest := seiNumber(rest)
		messages = rest[min(size, len(rest)):]
	}

	return false
}

// seiNumber reads a type or a size, which is the sum of its bytes up to the first that is not 0xFF.
func seiNumber(b []byte) (number int, rest []byte) {
	for i, part := range b {
		number += int(part)

		if part != 0xFF {
			return number, b[i+1:]
		}
	}

	return number, nil
}
