package watch

import (
	"slices"

	"github.com/dvbh-playout/dvbh/internal/format/avc"
)

// delimiter is an access unit delimiter that allows any type of slice. A transport stream must have one before each
// picture (ISO/IEC 13818-1, 2.14.1).
var delimiter = []byte{byte(avc.TypeDelimiter), 0xF0}

// pictureGate passes on only the pictures that a decoder can show as they were sent. It opens at a whole key frame
// for which it has parameter sets, and closes at any loss, since later pictures may refer to what is lost.
type pictureGate struct {
	unitSink
	parameters parameters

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

	picture.key = slices.ContainsFunc(picture.parts, avc.IsRandomAccess)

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
	if !g.parameters.sets.Complete() {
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
		nals = g.parameters.sets.Append(nals)
	}

	for _, nal := range picture.parts {
		isThere := avc.TypeOf(nal) == avc.TypeDelimiter || isParameterSet(nal) && picture.key
		if !isThere {
			nals = append(nals, nal)
		}
	}

	return nals
}
