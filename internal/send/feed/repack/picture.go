package repack

import (
	"errors"
	"slices"

	"github.com/dvbh-playout/dvbh/internal/format/avc"
)

var errNoParameterSets = errors.New("pictures before the first parameter sets are passed over")

// pictureMaker makes units of the NAL units of pictures, and follows their parameter sets.
type pictureMaker struct {
	pool *pool
	sets avc.ParameterSets

	// format is nil until the sets are complete. isStale says that they have changed since it was made.
	format  *format
	isStale bool

	scratch [][]byte
}

// use puts parameter sets from outside the pictures in the place of those so far.
func (m *pictureMaker) use(sets avc.ParameterSets) {
	m.sets = sets
	m.format = nil

	if m.sets.Complete() {
		m.format = newVideoFormat(m.sets.Append(nil))
	}
}

// make returns the unit of an access unit, without its times. It returns nil if there is no picture in it.
func (m *pictureMaker) make(nals [][]byte) (*unit, error) {
	if err := m.learn(nals); err != nil {
		return nil, err
	}

	if !slices.ContainsFunc(nals, isSlice) {
		return nil, nil
	}

	if !m.sets.Complete() {
		return nil, errNoParameterSets
	}

	// Some encoders change a PPS from picture to picture. A receiver begins at a key frame, so only the sets that hold
	// there need a new description.
	isKey := slices.ContainsFunc(nals, avc.IsRandomAccess)
	bringsSets := isKey || m.format == nil

	if bringsSets {
		m.scratch = m.sets.Append(m.scratch[:0])
	}

	if m.format == nil || m.isStale && isKey {
		m.format = newVideoFormat(m.scratch)
		m.isStale = false
	}

	u := m.pool.get(videoTrack, m.format)
	u.isKey = isKey

	if bringsSets {
		for _, set := range m.scratch {
			u.add(set)
		}
	}

	for _, nal := range nals {
		if isCarried(nal) && !(bringsSets && isParameterSet(nal)) {
			u.add(nal)
		}
	}

	return u, nil
}

// learn takes in the parameter sets of an access unit.
func (m *pictureMaker) learn(nals [][]byte) error {
	if slices.ContainsFunc(nals, m.sets.Replaces) && slices.ContainsFunc(nals, isPPS) {
		m.use(avc.ParameterSets{})
	}

	for _, nal := range nals {
		if !isParameterSet(nal) {
			continue
		}

		changed, err := m.sets.Add(nal)
		if err != nil {
			return err
		}

		m.isStale = m.isStale || changed
	}

	return nil
}

func isSlice(nal []byte) bool {
	return avc.TypeOf(nal).IsSlice()
}

func isPPS(nal []byte) bool {
	return avc.TypeOf(nal) == avc.TypePPS
}

func isParameterSet(nal []byte) bool {
	return avc.TypeOf(nal) == avc.TypeSPS || isPPS(nal)
}

// isCarried reports whether a NAL unit goes on air. RTP has its marker in place of the delimiter, filler would only
// take rate, and the types that H.264 leaves open mean something else in RTP (RFC 6184, 5.2).
func isCarried(nal []byte) bool {
	kind := avc.TypeOf(nal)

	return kind >= avc.TypeSlice && kind <= avc.LastType && kind != avc.TypeDelimiter && kind != avc.TypeFiller
}
