package avc

import (
	"bytes"
	"cmp"
	"fmt"
	"math/bits"
	"slices"

	"github.com/dvbh-playout/dvbh/internal/format/wire"
)

// MaxParameterBytes is the most that the parameter sets of a stream may have together.
const MaxParameterBytes = 8 << 10

const (
	// spsIDOffset is where seq_parameter_set_id stands: after the header, the profile, the constraints and the level.
	spsIDOffset = 4

	lastSPSID = 31
	lastPPSID = 255
)

// ParameterSets holds the latest sequence and picture parameter set (SPS and PPS) of each id. Its zero value is empty.
type ParameterSets struct {
	// sets are in the order of their types and then of their ids.
	sets []parameterSet
	size int
}

type parameterSet struct {
	kind Type
	id   int
	nal  []byte
}

func compareSets(a, b parameterSet) int {
	return cmp.Or(cmp.Compare(a.kind, b.kind), cmp.Compare(a.id, b.id))
}

// Add takes a copy of an SPS or a PPS, and reports whether that has changed anything.
func (p *ParameterSets) Add(nal []byte) (changed bool, err error) {
	id, err := parameterSetID(nal)
	if err != nil {
		return false, err
	}

	set := parameterSet{kind: TypeOf(nal), id: id}
	size := p.size + len(nal)

	index, found := slices.BinarySearchFunc(p.sets, set, compareSets)
	if found {
		if bytes.Equal(p.sets[index].nal, nal) {
			return false, nil
		}

		size -= len(p.sets[index].nal)
	}

	if size > MaxParameterBytes {
		return false, fmt.Errorf("%w: parameter sets of %d bytes, the limit is %d",
			ErrMalformed, size, MaxParameterBytes)
	}

	set.nal = bytes.Clone(nal)
	p.size = size

	if found {
		p.sets[index] = set
	} else {
		p.sets = slices.Insert(p.sets, index, set)
	}

	return true, nil
}

// Replaces reports whether a NAL unit is an SPS that differs from the one that is held under its id. A new sequence
// begins there, to which the sets so far do not belong.
func (p *ParameterSets) Replaces(nal []byte) bool {
	if TypeOf(nal) != TypeSPS {
		return false
	}

	id, err := parameterSetID(nal)
	if err != nil {
		return false
	}

	index, found := slices.BinarySearchFunc(p.sets, parameterSet{kind: TypeSPS, id: id}, compareSets)

	return found && !bytes.Equal(p.sets[index].nal, nal)
}

// Complete reports whether there is an SPS and a PPS.
func (p *ParameterSets) Complete() bool {
	return len(p.sets) > 0 && p.sets[0].kind == TypeSPS && p.sets[len(p.sets)-1].kind == TypePPS
}

// Append appends the sets to nals, each SPS before any PPS. Their bytes never change.
func (p *ParameterSets) Append(nals [][]byte) [][]byte {
	for _, set := range p.sets {
		nals = append(nals, set.nal)
	}

	return nals
}

// parameterSetID reads the id, which is an Exp-Golomb code (9.1) of at most 17 bits.
func parameterSetID(nal []byte) (int, error) {
	offset := 1
	last := lastPPSID

	if TypeOf(nal) == TypeSPS {
		offset = spsIDOffset
		last = lastSPSID
	}

	if len(nal) <= offset {
		return 0, fmt.Errorf("%w: a parameter set of %d bytes", ErrMalformed, len(nal))
	}

	r := payloadReader{rest: nal[offset:]}

	var code uint32
	for range 4 {
		code = code<<8 | uint32(r.readByte())
	}

	width := 2*bits.LeadingZeros32(code) + 1
	if width > 17 || int(code>>(32-width))-1 > last {
		return 0, fmt.Errorf("%w: the id of a parameter set is above %d", ErrMalformed, last)
	}

	return int(code>>(32-width)) - 1, nil
}

// Record is an AVCDecoderConfigurationRecord, which is the content of the box avcC (ISO/IEC 14496-15, 5.3.3.1).
//
//	version:8 profile:8 compatibility:8 level:8 reserved:6 lengthSizeMinusOne:2
//	reserved:3 count:5 { length:16 SPS } count:8 { length:16 PPS }
type Record struct {
	// LengthSize is how many bytes the length of a NAL unit has in a sample.
	LengthSize int

	// Sets is empty if the samples carry all parameter sets.
	Sets ParameterSets
}

// ParseRecord reads a Record.
func ParseRecord(b []byte) (Record, error) {
	r := wire.NewReader(b)
	r.U32()

	record := Record{LengthSize: int(r.U8()&3) + 1}

	for _, countMask := range []uint8{0x1F, 0xFF} {
		for range r.U8() & countMask {
			nal := r.Loop16().Rest()
			if r.Err() != nil || len(nal) == 0 || TypeOf(nal) != TypeSPS && TypeOf(nal) != TypePPS {
				continue
			}

			if _, err := record.Sets.Add(nal); err != nil {
				return Record{}, err
			}
		}
	}

	if r.Err() != nil {
		return Record{}, fmt.Errorf("%w: its configuration of %d bytes is cut off", ErrMalformed, len(b))
	}

	return record, nil
}
