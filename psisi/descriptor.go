package psisi

import (
	"bytes"
	"fmt"

	"github.com/dvbh-playout/dvbh/internal/format/wire"
	"github.com/dvbh-playout/dvbh/ts"
)

// MaxDescriptorData is the most bytes that can follow a descriptor's length.
const MaxDescriptorData = 255

// These are the tags of the descriptors that this package writes.
const (
	tagCA                   = 0x09
	tagMaximumBitrate       = 0x0E
	tagSmoothingBuffer      = 0x10
	tagCarouselIdentifier   = 0x13
	tagAssociationTag       = 0x14
	tagDeferredAssociation  = 0x15
	tagNetworkName          = 0x40
	tagServiceList          = 0x41
	tagBouquetName          = 0x47
	tagService              = 0x48
	tagLinkage              = 0x4A
	tagStreamIdentifier     = 0x52
	tagTelephone            = 0x57
	tagLocalTimeOffset      = 0x58
	tagTerrestrialDelivery  = 0x5A
	tagPrivateDataSpecifier = 0x5F
	tagDataBroadcast        = 0x64
	tagDataBroadcastID      = 0x66
	tagCellList             = 0x6C
	tagCellFrequencyLink    = 0x6D
	tagTimeSliceFEC         = 0x77
	tagECMRepetition        = 0x78
)

// decoders holds, by tag, the function that reads a descriptor's data.
var decoders = map[uint8]func(*wire.Reader) Descriptor{
	tagCA:                   readCA,
	tagMaximumBitrate:       readMaximumBitrate,
	tagSmoothingBuffer:      readSmoothingBuffer,
	tagCarouselIdentifier:   readCarouselIdentifier,
	tagNetworkName:          readNetworkName,
	tagServiceList:          readServiceList,
	tagBouquetName:          readBouquetName,
	tagService:              readService,
	tagLinkage:              readLinkage,
	tagStreamIdentifier:     readStreamIdentifier,
	tagTelephone:            readTelephone,
	tagLocalTimeOffset:      readLocalTimeOffsets,
	tagTerrestrialDelivery:  readTerrestrialDelivery,
	tagPrivateDataSpecifier: readPrivateDataSpecifier,
	tagDataBroadcast:        readDataBroadcast,
	tagDataBroadcastID:      readDataBroadcastID,
	tagCellList:             readCellList,
	tagCellFrequencyLink:    readCellFrequencyLink,
	tagTimeSliceFEC:         readTimeSliceFEC,
	tagECMRepetition:        readECMRepetition,
}

// Descriptor is a descriptor of any kind. Each kind that the package knows has a type of its own.
type Descriptor interface {
	// Raw returns the descriptor's tag and data as they go on air.
	Raw() Raw
}

// Raw is a descriptor that is not decoded, or could not be.
//
//	descriptor_tag:8 descriptor_length:8 data
type Raw struct {
	Tag  uint8
	Data []byte // at most MaxDescriptorData bytes
}

// Raw implements [Descriptor] by returning d itself.
func (d Raw) Raw() Raw {
	return d
}

// Decode returns the typed form of a descriptor, such as a [Service]. If the tag is unknown, it returns
// raw itself. If the data does not fit the tag, it returns raw and an error that wraps
// [ts.ErrMalformed].
func Decode(raw Raw) (Descriptor, error) {
	read, known := decoders[raw.Tag]
	if !known {
		return raw, nil
	}

	r := wire.NewReader(raw.Data)
	d := read(r)

	if r.Err() != nil {
		return raw, fmt.Errorf("%w descriptor 0x%02X: %w", ts.ErrMalformed, raw.Tag, r.Err())
	}

	return d, nil
}

// ParseDescriptors splits a descriptor loop, and passes each descriptor through decode, which is
// usually [Decode]. It fails only if the loop cannot be split.
//
// ParseDescriptors keeps what decode returns even beside an error. A bad descriptor thus stays [Raw],
// and does not hide the rest of its table.
func ParseDescriptors(loop []byte, decode func(Raw) (Descriptor, error)) ([]Descriptor, error) {
	var list []Descriptor

	r := wire.NewReader(loop)
	for r.More() {
		raw := Raw{
			Tag:  r.U8(),
			Data: r.Prefixed(),
		}

		d, _ := decode(raw)
		list = append(list, d)
	}

	if r.Err() != nil {
		return nil, fmt.Errorf("descriptor %d of a loop: %w", len(list), r.Err())
	}

	return list, nil
}

// MarshalDescriptors returns the bytes of each descriptor, with its tag and its length. The error wraps
// [ErrTooLong] if a descriptor has more than [MaxDescriptorData] bytes of data.
func MarshalDescriptors(list []Descriptor) ([][]byte, error) {
	encoded := make([][]byte, len(list))

	for i, d := range list {
		raw := d.Raw()
		if len(raw.Data) > MaxDescriptorData {
			return nil, fmt.Errorf("descriptor 0x%02X is %w: %d bytes, the limit is %d",
				raw.Tag, ErrTooLong, len(raw.Data), MaxDescriptorData)
		}

		encoded[i] = wire.Builder{raw.Tag}.Prefixed(raw.Data)
	}

	return encoded, nil
}

// Find returns the descriptors of type T in a loop, in their order.
func Find[T Descriptor](loop []Descriptor) []T {
	var found []T

	for _, d := range loop {
		if typed, ok := d.(T); ok {
			found = append(found, typed)
		}
	}

	return found
}

// marshalLoop returns the bytes of all the descriptors, one after the other.
func marshalLoop(list []Descriptor) ([]byte, error) {
	encoded, err := MarshalDescriptors(list)

	return bytes.Join(encoded, nil), err
}

// readLoop reads a descriptor loop behind its 12-bit length.
func readLoop(r *wire.Reader) []Descriptor {
	return decodeLoop(r, r.Loop12().Rest())
}

// decodeLoop decodes a descriptor loop that was taken from r. If the loop cannot be split, r fails.
func decodeLoop(r *wire.Reader, loop []byte) []Descriptor {
	list, err := ParseDescriptors(loop, Decode)
	if err != nil {
		r.Failf("%w", err)
	}

	return list
}
