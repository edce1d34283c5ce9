package psisi

import (
	"github.com/dvbh-playout/dvbh/internal/format/wire"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	anyTransaction = 0xFFFFFFFF
	noTimeout      = 0xFFFFFFFF

	// useDSI is the value of an association tag's field "use" for the stream of a service gateway.
	useDSI = 0x0000

	carouselTypeShift        = 6
	carouselTypeReservedBits = 0x3F

	// carouselLeakRateOffset is where leak_rate lies in the selector bytes.
	carouselLeakRateOffset = 13
)

// CarouselIdentifier is the carousel_identifier_descriptor (TR 101 202, 4.7.7.1).
type CarouselIdentifier struct {
	ID     uint32 // carousel_id
	Format []byte // the rest of the descriptor, which begins with FormatId
}

// Raw implements [Descriptor].
func (d CarouselIdentifier) Raw() Raw {
	return Raw{Tag: tagCarouselIdentifier, Data: wire.Builder{}.U32(d.ID).Bytes(d.Format)}
}

func readCarouselIdentifier(r *wire.Reader) Descriptor {
	return CarouselIdentifier{
		ID:     r.U32(),
		Format: r.Rest(),
	}
}

// GatewayTag returns the association_tag_descriptor of the stream that carries the
// DownloadServerInitiate message (DSI) of an object carousel's service gateway (TR 101 202, 4.7.7.2).
//
//	association_tag:16 use:16 selector_length:8 transaction_id:32 timeout:32
func GatewayTag(tag uint16) Raw {
	selector := wire.Builder{}.U32(anyTransaction).U32(noTimeout)
	b := wire.Builder{}.U16(tag).U16(useDSI).Prefixed(selector)

	return Raw{Tag: tagAssociationTag, Data: b}
}

// DeferredTag returns the deferred_association_tags_descriptor which says that an association tag is
// found in another service (EN 301 192, 11.3.3).
//
//	tags_length:8 association_tag:16 transport_stream_id:16 program_number:16 original_network_id:16
func DeferredTag(tag, transportStreamID, serviceID, originalNetworkID uint16) Raw {
	tags := wire.Builder{}.U16(tag)
	b := wire.Builder{}.Prefixed(tags).U16(transportStreamID).U16(serviceID).U16(originalNetworkID)

	return Raw{Tag: tagDeferredAssociation, Data: b}
}

// CarouselInfo is data_carousel_info or object_carousel_info: the selector bytes of a carousel's
// [DataBroadcast] (EN 301 192, 10.3.1 and 11.3.2).
//
//	carousel_type_id:2 reserved:6 transaction_id:32 time_out_DSI:32 time_out_DII:32
//	reserved:2 leak_rate:22 [language:24 object_name_length:8 object_name]
type CarouselInfo struct {
	// Layers is carousel_type_id: 1 for a carousel of one layer, and 2 for one of two.
	Layers uint8

	// LeakRate is the leak rate of the decoder model. On air it is a multiple of [LeakUnit].
	LeakRate ts.BitRate

	// Language is the language of Object. It goes on air only if Object does.
	Language Code

	// Object, if not empty, names the object at which an object carousel's application starts.
	Object Text
}

// Selector returns the selector bytes for a [DataBroadcast]. They allow any transaction, so that the
// SDT stays the same as the carousel's files change.
func (c CarouselInfo) Selector() []byte {
	b := wire.Builder{c.Layers<<carouselTypeShift | carouselTypeReservedBits}
	b = b.U32(anyTransaction).U32(noTimeout).U32(noTimeout)
	b = appendLeakRate(b, c.LeakRate)

	if c.Object != "" {
		b = b.Bytes(c.Language[:]).Prefixed([]byte(c.Object))
	}

	return b
}

// CarouselInfo reads the selector bytes. It reports whether d describes a data or object carousel and
// the bytes are well formed.
func (d DataBroadcast) CarouselInfo() (CarouselInfo, bool) {
	r := wire.NewReader(d.Selector)
	beforeLeakRate := r.Bytes(carouselLeakRateOffset)

	info := CarouselInfo{
		Layers:   beforeLeakRate[0] >> carouselTypeShift,
		LeakRate: readLeakRate(r),
	}

	if r.More() {
		info.Language = readCode(r)
		info.Object = Text(r.Prefixed())
	}

	isCarousel := d.ID == BroadcastDataCarousel || d.ID == BroadcastObjectCarousel

	return info, isCarousel && r.Err() == nil
}
