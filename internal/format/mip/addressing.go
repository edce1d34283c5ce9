package mip

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/dvbh-playout/dvbh/internal/format/wire"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	// maxAddressing is the room in a MIP for individual addressing, which is 163 bytes.
	maxAddressing = ts.PacketSize - pointerAt - fixedLength

	transmitterHeaderSize = 3

	// MaxTransmitters is the most that a plan may list, and that Settings holds beside All.
	MaxTransmitters = 1000
	// maxKept is how many functions from earlier MIPs Settings holds for one transmitter.
	maxKept = 32
)

// TransmitterID is a tx_identifier.
type TransmitterID uint16

// All addresses every transmitter.
const All TransmitterID = 0

// String returns the id as a plan spells it.
func (id TransmitterID) String() string {
	if id == All {
		return "all"
	}

	return fmt.Sprint(uint16(id))
}

// Transmitter is what a MIP tells one transmitter, or all of them.
//
//	tx_identifier:16 function_loop_length:8 { function }…
type Transmitter struct {
	ID        TransmitterID
	Functions []Function
}

// Size returns the bytes that the transmitter takes in a MIP.
func (t Transmitter) Size() int {
	size := transmitterHeaderSize
	for _, f := range t.Functions {
		size += f.size()
	}

	return size
}

// With returns the transmitter's functions of a tag.
func (t Transmitter) With(tag Tag) []Function {
	return slices.DeleteFunc(slices.Clone(t.Functions), func(f Function) bool { return f.Tag != tag })
}

// Spell returns the values of the transmitter's functions of a tag, or the empty string.
func (t Transmitter) Spell(tag Tag) string {
	var values []string
	for _, f := range t.With(tag) {
		values = append(values, cmp.Or(f.String(), "empty"))
	}

	return strings.Join(values, "; ")
}

// String returns the transmitter's id and all its functions.
func (t Transmitter) String() string {
	var text strings.Builder

	fmt.Fprint(&text, "{id ", t.ID)
	for _, f := range t.Functions {
		fmt.Fprintf(&text, ", %v %v", f.Tag, f)
	}

	return text.String() + "}"
}

// Implied returns what every MIP says beside the functions of some transmitters. In a channel of
// 5 MHz it tells all of them that bandwidth, unless they have such a function already.
func Implied(transmitters []Transmitter, bandwidth psisi.Bandwidth) []Transmitter {
	tellsAll := func(t Transmitter) bool { return t.ID == All && len(t.With(TagBandwidth)) > 0 }
	if bandwidth != psisi.Bandwidth5MHz || slices.ContainsFunc(transmitters, tellsAll) {
		return nil
	}

	return []Transmitter{{ID: All, Functions: []Function{Bandwidth5MHz(false)}}}
}

// Room returns the bytes that are left in a MIP beside some transmitters.
func Room(transmitters []Transmitter) int {
	room := maxAddressing
	for _, t := range transmitters {
		room -= t.Size()
	}

	return room
}

// Turns divides some transmitters, in their order, among as few MIPs as hold them. There is at least
// one turn, and each begins with what is implied. No transmitter is split, so each must fit the room
// beside that.
func Turns(transmitters []Transmitter, bandwidth psisi.Bandwidth) [][]Transmitter {
	implied := Implied(transmitters, bandwidth)

	var turns [][]Transmitter
	turn := slices.Clone(implied)

	for _, t := range transmitters {
		if t.Size() > Room(turn) {
			turns = append(turns, turn)
			turn = slices.Clone(implied)
		}

		turn = append(turn, t)
	}

	return append(turns, turn)
}

// Settings holds the latest functions of each tag that each transmitter has been sent.
type Settings map[TransmitterID][]Function

// Update takes the individual addressing of a MIP. A sender may spread a transmitter's functions over
// several MIPs, so those of the other tags stay. It reports whether it had room for all transmitters.
func (s Settings) Update(transmitters []Transmitter) (hadRoom bool) {
	hadRoom = true

	for _, t := range transmitters {
		if len(t.Functions) == 0 {
			continue
		}

		if s[t.ID] == nil && len(s) > MaxTransmitters {
			hadRoom = false

			continue
		}

		kept := slices.DeleteFunc(s[t.ID], func(old Function) bool {
			return slices.ContainsFunc(t.Functions, func(f Function) bool { return f.Tag == old.Tag })
		})

		s[t.ID] = append(kept[max(len(kept)-maxKept, 0):], t.Functions...)
	}

	return hadRoom
}

// Sorted returns the transmitters in the order of their ids, each with its functions in the order of
// their tags.
func (s Settings) Sorted() []Transmitter {
	var transmitters []Transmitter

	for _, id := range slices.Sorted(maps.Keys(s)) {
		functions := slices.Clone(s[id])
		slices.SortStableFunc(functions, func(a, b Function) int { return cmp.Compare(a.Tag, b.Tag) })

		transmitters = append(transmitters, Transmitter{ID: id, Functions: functions})
	}

	return transmitters
}

func appendAddressing(b wire.Builder, transmitters []Transmitter) wire.Builder {
	for _, t := range transmitters {
		b = b.U16(uint16(t.ID)).U8(uint8(t.Size() - transmitterHeaderSize))

		for _, f := range t.Functions {
			b = f.append(b)
		}
	}

	return b
}

// readAddressing reads the bytes behind individual_addressing_length.
func readAddressing(addressing []byte) ([]Transmitter, error) {
	var transmitters []Transmitter

	for r := wire.NewReader(addressing); r.More(); {
		t := Transmitter{ID: TransmitterID(r.U16())}

		loop := r.Prefixed()
		if r.Err() != nil {
			return nil, errors.New("a transmitter's loop goes beyond individual_addressing_length")
		}

		for len(loop) > 0 {
			f, err := readFunction(loop)
			if err != nil {
				return nil, fmt.Errorf("transmitter %v: %w", t.ID, err)
			}

			t.Functions = append(t.Functions, f)
			loop = loop[f.size():]
		}

		transmitters = append(transmitters, t)
	}

	return transmitters, nil
}
