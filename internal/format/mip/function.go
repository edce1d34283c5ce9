package mip

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/wire"
)

// Tag says which function it is (TS 101 191, table 6).
type Tag uint8

// The tags that are defined. All higher ones are reserved.
const (
	TagTimeOffset Tag = iota
	TagFrequencyOffset
	TagPower
	TagPrivateData
	TagCellID
	TagEnable
	TagBandwidth
)

// Tags lists the tags that are defined.
var Tags = []Tag{TagTimeOffset, TagFrequencyOffset, TagPower, TagPrivateData, TagCellID, TagEnable, TagBandwidth}

var tagNames = [...]string{
	TagTimeOffset:      "time_offset",
	TagFrequencyOffset: "frequency_offset",
	TagPower:           "power",
	TagPrivateData:     "private_data",
	TagCellID:          "cell_id",
	TagEnable:          "enable",
	TagBandwidth:       "bandwidth",
}

// bodySizes has the bytes behind function_length, for the functions that have a fixed size.
var bodySizes = map[Tag]int{TagTimeOffset: 2, TagFrequencyOffset: 3, TagPower: 2, TagCellID: 3, TagBandwidth: 1}

// IsReserved reports whether the standard defines no function with the tag.
func (t Tag) IsReserved() bool { return int(t) >= len(tagNames) }

// String returns the function's key in a plan, or the number of a reserved tag.
func (t Tag) String() string {
	if t.IsReserved() {
		return fmt.Sprintf("0x%02X", uint8(t))
	}

	return tagNames[t]
}

// The ranges of the functions' values (TS 101 191, 6.1.1 to 6.1.3).
const (
	MinTimeOffset = -(1 << 15) * Step
	MaxTimeOffset = (1<<15 - 1) * Step

	MinFrequencyOffset = -(1 << 23) // Hz
	MaxFrequencyOffset = 1<<23 - 1

	MaxPower = 1<<16 - 1 // tenths of a dBm
)

const (
	functionHeaderSize = 2

	// These are the places of wait_for_enable_flag in the last byte of two functions.
	cellIDWaits    = 0x80
	bandwidthWaits = 0x01

	// codeOf5MHz is the only value of ch_bandwidth that is not reserved (table 14).
	codeOf5MHz = 0
)

// Function is one setting for a transmitter (TS 101 191, 6.1).
//
//	function_tag:8 function_length:8 body
//
// function_length counts the tag and itself too, as TS 102 773, 5.2.8.2 spells out. A method that
// returns a value must be called only for the tag of that name.
type Function struct {
	Tag  Tag
	Body []byte
}

// TimeOffset returns the function that delays a transmitter against the others. The offset is a
// multiple of Step.
func TimeOffset(offset time.Duration) Function {
	return Function{Tag: TagTimeOffset, Body: wire.Builder(nil).U16(uint16(offset / Step))}
}

// FrequencyOffset returns the function that moves a transmitter's centre frequency.
func FrequencyOffset(hertz int) Function {
	return Function{Tag: TagFrequencyOffset, Body: wire.Builder(nil).U24(uint32(hertz))}
}

// Power returns the function that sets a transmitter's effective radiated power, in tenths of a dBm.
func Power(tenths int) Function {
	return Function{Tag: TagPower, Body: wire.Builder(nil).U16(uint16(tenths))}
}

// PrivateData returns the function that carries bytes whose meaning the transmitter's maker defines.
func PrivateData(data []byte) Function {
	return Function{Tag: TagPrivateData, Body: data}
}

// CellID returns the function that sets the cell id in a transmitter's TPS. If it waits, it takes
// effect only with an enable function.
func CellID(id uint16, waits bool) Function {
	return Function{Tag: TagCellID, Body: wire.Builder(nil).U16(id).U8(wire.Flag(waits, cellIDWaits))}
}

// Enable returns the function that lets the waiting functions of some tags take effect.
func Enable(tags []Tag) Function {
	f := Function{Tag: TagEnable}
	for _, tag := range tags {
		f.Body = append(f.Body, uint8(tag))
	}

	return f
}

// Bandwidth5MHz returns the function that sets the one bandwidth which tps_mip cannot name. If it
// waits, it takes effect only with an enable function.
func Bandwidth5MHz(waits bool) Function {
	return Function{Tag: TagBandwidth, Body: []byte{codeOf5MHz<<1 | wire.Flag(waits, bandwidthWaits)}}
}

// TimeOffset returns the offset in time.
func (f Function) TimeOffset() time.Duration {
	return time.Duration(int16(binary.BigEndian.Uint16(f.Body))) * Step
}

// FrequencyOffset returns the offset in Hz.
func (f Function) FrequencyOffset() int {
	return int(int8(f.Body[0]))<<16 | int(binary.BigEndian.Uint16(f.Body[1:]))
}

// Power returns the power in dBm.
func (f Function) Power() float64 { return float64(binary.BigEndian.Uint16(f.Body)) / 10 }

// CellID returns the cell id.
func (f Function) CellID() uint16 { return binary.BigEndian.Uint16(f.Body) }

// Enabled returns the tags that an enable function lists.
func (f Function) Enabled() []Tag {
	var tags []Tag
	for _, tag := range f.Body {
		tags = append(tags, Tag(tag))
	}

	return tags
}

// Waits reports whether the function, of any tag, has its wait_for_enable_flag set.
func (f Function) Waits() bool {
	return f.Tag == TagCellID && f.Body[2]&cellIDWaits != 0 || f.Tag == TagBandwidth && f.Body[0]&bandwidthWaits != 0
}

// Value returns the value of a function of any tag, as a plan spells it.
func (f Function) Value() string {
	switch f.Tag {
	case TagTimeOffset:
		return strconv.FormatFloat(float64(f.TimeOffset())/float64(time.Microsecond), 'f', -1, 64) + " µs"
	case TagFrequencyOffset:
		return fmt.Sprint(f.FrequencyOffset(), " Hz")
	case TagPower:
		return fmt.Sprintf("%.1f dBm", f.Power())
	case TagCellID:
		return fmt.Sprint(f.CellID())
	case TagEnable:
		return SpellTags(f.Enabled())
	case TagBandwidth:
		if code := f.Body[0] >> 1; code != codeOf5MHz {
			return fmt.Sprint("the reserved code ", code)
		}

		return "5 MHz"
	}

	return fmt.Sprintf("% X", f.Body)
}

// String returns the value of a function, and says whether it waits.
func (f Function) String() string {
	if f.Waits() {
		return f.Value() + " once enabled"
	}

	return f.Value()
}

// Equal reports whether two functions have the same bytes.
func (f Function) Equal(other Function) bool {
	return f.Tag == other.Tag && slices.Equal(f.Body, other.Body)
}

// SpellTags returns the names of some tags, with commas between them.
func SpellTags(tags []Tag) string {
	var names []string
	for _, tag := range tags {
		names = append(names, tag.String())
	}

	return strings.Join(names, ", ")
}

func (f Function) size() int { return functionHeaderSize + len(f.Body) }

func (f Function) append(b wire.Builder) wire.Builder {
	return b.U8(uint8(f.Tag)).U8(uint8(f.size())).Bytes(f.Body)
}

// readFunction reads the first function of a loop, and holds its length to TR 101 290, 9.20.2.
func readFunction(loop []byte) (Function, error) {
	if len(loop) < functionHeaderSize {
		return Function{}, errors.New("function_loop_length ends inside the header of a function")
	}

	tag := Tag(loop[0])
	length := int(loop[1])
	bodySize, isFixed := bodySizes[tag]

	switch {
	case isFixed && length != functionHeaderSize+bodySize:
		return Function{}, fmt.Errorf("the function %v has the function_length %d, and needs %d, "+
			"which counts the tag and the length too", tag, length, functionHeaderSize+bodySize)
	case length < functionHeaderSize || length > len(loop):
		return Function{}, fmt.Errorf("the function %v has the function_length %d, and its loop allows %d to %d",
			tag, length, functionHeaderSize, len(loop))
	}

	return Function{Tag: tag, Body: slices.Clone(loop[functionHeaderSize:length])}, nil
}
