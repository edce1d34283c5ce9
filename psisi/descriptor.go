package psisi

import (
	"bytes"
	"fmt"

	"github.com/dvbh-playout/dvbh/internal/format/wire"
	"github.com/dvbh-playout/dvbh/ts"
)

// MaxDescriptorData is the most bytes that follow a descriptor's length.
const MaxDescriptorData = 255

// Tags of the descriptors that Decode knows.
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

// Descriptor is a descriptor of any kind. Those of a known kind have a type of their own.
type Descriptor interface {
	// Raw returns the descriptor as it goes on air.
	Raw() Raw
}

// Raw is a descriptor that is not, or could not be, decoded.
type Raw struct {
	Tag  uint8
	Data []byte
}

// Raw returns d.
func (d Raw) Raw() Raw { return d }

var decoders = map[uint8]func(*wire.Reader) Descriptor{
	tagNetworkName:          func(r *wire.Reader) Descriptor { return NetworkName{Text(r.Rest())} },
	tagBouquetName:          func(r *wire.Reader) Descriptor { return BouquetName{Text(r.Rest())} },
	tagStreamIdentifier:     func(r *wire.Reader) Descriptor { return StreamIdentifier{r.U8()} },
	tagPrivateDataSpecifier: func(r *wire.Reader) Descriptor { return PrivateDataSpecifier{r.U32()} },
	tagServiceList:          readServiceList,
	tagService:              readService,
	tagLinkage:              readLinkage,
	tagTelephone:            readTelephone,
	tagLocalTimeOffset:      readLocalTimeOffsets,
	tagTerrestrialDelivery:  readTerrestrialDelivery,
	tagDataBroadcast:        readDataBroadcast,
	tagDataBroadcastID:      readDataBroadcastID,
	tagCellList:             readCellList,
	tagCellFrequencyLink:    readCellFrequencyLink,
	tagTimeSliceFEC:         readTimeSliceFEC,
	tagCA:                   readCA,
	tagMaximumBitrate:       func(r *wire.Reader) Descriptor { return MaximumBitrate{readLeakRate(r)} },
	tagSmoothingBuffer:      readSmoothingBuffer,
	tagCarouselIdentifier:   func(r *wire.Reader) Descriptor { return CarouselIdentifier{r.U32(), r.Rest()} },
	tagECMRepetition:        readECMRepetition,
}

// Decode returns the typed form of a descriptor. It returns raw itself if the
// tag is unknown, and raw with an error if the data does not fit the tag.
func Decode(raw Raw) (Descriptor, error) {
	decode, known := decoders[raw.Tag]
	if !known {
		return raw, nil
	}
	r := wire.NewReader(raw.Data)
	d := decode(r)
	if r.Err() != nil {
		return raw, fmt.Errorf("%w descriptor 0x%02X: %w", ts.ErrMalformed, raw.Tag, r.Err())
	}
	return d, nil
}

// ParseDescriptors reads a descriptor loop with decode. A descriptor that
// decode refuses stays Raw, so that it does not hide the rest of its table.
func ParseDescriptors(loop []byte, decode func(Raw) (Descriptor, error)) ([]Descriptor, error) {
	var list []Descriptor
	r := wire.NewReader(loop)
	for r.More() {
		d, _ := decode(Raw{r.U8(), r.Prefixed()})
		list = append(list, d)
	}
	if r.Err() != nil {
		return nil, fmt.Errorf("descriptor %d of a loop: %w", len(list), r.Err())
	}
	return list, nil
}

// MarshalDescriptors returns each descriptor with its tag and length.
func MarshalDescriptors(list []Descriptor) ([][]byte, error) {
	encoded := make([][]byte, len(list))
	for i, d := range list {
		raw := d.Raw()
		if len(raw.Data) > MaxDescriptorData {
			return nil, fmt.Errorf("descriptor 0x%02X is %w: %d bytes, the limit is %d", raw.Tag, ErrTooLong, len(raw.Data), MaxDescriptorData)
		}
		encoded[i] = wire.Builder{raw.Tag}.Prefixed(raw.Data)
	}
	return encoded, nil
}

// Find returns the descriptors of type T in a loop.
func Find[T Descriptor](loop []Descriptor) []T {
	var found []T
	for _, d := range loop {
		if typed, ok := d.(T); ok {
			found = append(found, typed)
		}
	}
	return found
}

func marshalLoop(list []Descriptor) ([]byte, error) {
	encoded, err := MarshalDescriptors(list)
	return bytes.Join(encoded, nil), err
}

func readLoop(r *wire.Reader, loop []byte) []Descriptor {
	list, err := ParseDescriptors(loop, Decode)
	if err != nil {
		r.Failf("%w", err)
	}
	return list
}

func readLoop12(r *wire.Reader) []Descriptor { return readLoop(r, r.Loop12().Rest()) }
