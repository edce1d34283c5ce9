package psisi

import (
	"github.com/dvbh-playout/dvbh/internal/format/wire"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	// LeakUnit is the step of the rates of the decoder model (EN 301 192, clause 13).
	LeakUnit ts.BitRate = 400
	// TransportBuffer is the bytes of that model's first buffer.
	TransportBuffer = 512

	field22 = 1<<22 - 1
	// anyValue stands for any transaction, and for no time-out.
	anyValue = 0xFFFFFFFF
)

func leakRate(r ts.BitRate) uint32           { return ^uint32(field22) | uint32(r/LeakUnit) }
func readLeakRate(r *wire.Reader) ts.BitRate { return ts.BitRate(r.U24()&field22) * LeakUnit }

// MaximumBitrate is the maximum_bitrate_descriptor (ISO/IEC 13818-1, 2.6.26). For data it gives the transport buffer's leak rate.
type MaximumBitrate struct{ Rate ts.BitRate }

// Raw implements Descriptor.
func (d MaximumBitrate) Raw() Raw {
	return Raw{tagMaximumBitrate, wire.Builder{}.U24(leakRate(d.Rate))}
}

// SmoothingBuffer is the smoothing_buffer_descriptor (ISO/IEC 13818-1, 2.6.30). For data it gives the main buffer.
type SmoothingBuffer struct {
	LeakRate ts.BitRate
	Size     int
}

// Raw implements Descriptor.
func (d SmoothingBuffer) Raw() Raw {
	return Raw{tagSmoothingBuffer, wire.Builder{}.U24(leakRate(d.LeakRate)).U24(^uint32(field22) | uint32(d.Size))}
}

func readSmoothingBuffer(r *wire.Reader) Descriptor {
	return SmoothingBuffer{readLeakRate(r), int(r.U24() & field22)}
}

// CarouselIdentifier is the carousel_identifier_descriptor (TR 101 202, 4.7.7.1). Format begins with its FormatId.
type CarouselIdentifier struct {
	ID     uint32
	Format []byte
}

// Raw implements Descriptor.
func (d CarouselIdentifier) Raw() Raw {
	return Raw{tagCarouselIdentifier, wire.Builder{}.U32(d.ID).Bytes(d.Format)}
}

// GatewayTag returns the association_tag_descriptor of a stream that has a service gateway's DSI (TR 101 202, 4.7.7.2).
func GatewayTag(tag uint16) Raw {
	return Raw{tagAssociationTag, wire.Builder{}.U16(tag).U16(0).Prefixed(wire.Builder{}.U32(anyValue).U32(anyValue))}
}

// DeferredTag returns the deferred_association_tags_descriptor that places a tag in another service (EN 301 192, 11.3.3).
func DeferredTag(tag, transportStreamID, serviceID, originalNetworkID uint16) Raw {
	return Raw{tagDeferredAssociation, wire.Builder{}.Prefixed(wire.Builder{}.U16(tag)).U16(transportStreamID).U16(serviceID).U16(originalNetworkID)}
}

// CarouselInfo is data_carousel_info and object_carousel_info (EN 301 192, 10.3.1 and 11.3.2).
//
//	carousel_type_id:2 reserved:6 transaction_id:32 time_out_DSI:32 time_out_DII:32 reserved:2 leak_rate:22
type CarouselInfo struct {
	Layers   uint8
	LeakRate ts.BitRate
	// Object, if not empty, is where an object carousel's application starts.
	Language Code
	Object   Text
}

// Selector returns the selector bytes of a DataBroadcast. They allow any transaction, so that the SDT stays as files change.
func (c CarouselInfo) Selector() []byte {
	b := wire.Builder{c.Layers<<6 | 0x3F}.U32(anyValue).U32(anyValue).U32(anyValue).U24(leakRate(c.LeakRate))
	if c.Object != "" {
		b = b.Bytes(c.Language[:]).Prefixed([]byte(c.Object))
	}
	return b
}

// CarouselInfo reads the selector bytes, if d describes a carousel.
func (d DataBroadcast) CarouselInfo() (CarouselInfo, bool) {
	r := wire.NewReader(d.Selector)
	c := CarouselInfo{Layers: r.Bytes(13)[0] >> 6, LeakRate: readLeakRate(r)}
	if r.More() {
		c.Language, c.Object = Code(r.Bytes(3)), Text(r.Prefixed())
	}
	return c, r.Err() == nil && (d.ID == BroadcastDataCarousel || d.ID == BroadcastObjectCarousel)
}
