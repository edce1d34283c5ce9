package ipmac

import (
	"fmt"

	"github.com/dvbh-playout/dvbh/internal/format/wire"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

// These are the descriptor tags of table 19.
const (
	tagSmartcard       = 0x06
	tagMACAddress      = 0x07
	tagSerialNumber    = 0x08
	tagIPv4Address     = 0x09
	tagIPv6Address     = 0x0A
	tagPlatformName    = 0x0C
	tagProviderName    = 0x0D
	tagMACRange        = 0x0E
	tagIPv4Slash       = 0x0F
	tagIPv4SourceSlash = 0x10
	tagIPv6Slash       = 0x11
	tagIPv6SourceSlash = 0x12
	tagStreamLocation  = 0x13
	tagISPAccessMode   = 0x14
	tagGenericLocation = 0x15

	// From firstSITag on, a tag means what it means in any SI table.
	firstSITag = 0x40
)

// Decode returns the typed form of a descriptor that was found in an INT, where the tags below 0x40
// have meanings of their own. It hands the other tags to [psisi.Decode].
//
// A descriptor with an unknown tag is returned as it is. So is a malformed descriptor, together with
// an error that wraps [ts.ErrMalformed].
func Decode(raw psisi.Raw) (psisi.Descriptor, error) {
	if raw.Tag >= firstSITag {
		return psisi.Decode(raw)
	}

	r := wire.NewReader(raw.Data)

	descriptor := readDescriptor(r, raw)
	if r.Err() != nil {
		return raw, fmt.Errorf("%w descriptor 0x%02X: %w", ts.ErrMalformed, raw.Tag, r.Err())
	}

	return descriptor, nil
}

// readDescriptor reads the data of raw from r, and returns raw itself if the tag is unknown.
func readDescriptor(r *wire.Reader, raw psisi.Raw) psisi.Descriptor {
	switch raw.Tag {
	case tagPlatformName:
		return readPlatformName(r)
	case tagProviderName:
		return ProviderName(readPlatformName(r))

	case tagSmartcard:
		return TargetSmartcard{SuperCASystemID: r.U32(), Data: r.Rest()}
	case tagSerialNumber:
		return TargetSerialNumber{Serial: r.Rest()}
	case tagMACAddress:
		return readTargetMAC(r)
	case tagMACRange:
		return readTargetMACRange(r)

	case tagIPv4Address, tagIPv6Address:
		return readTargetMask(r, raw.Tag == tagIPv6Address)
	case tagIPv4Slash, tagIPv6Slash:
		return readTargetSlash(r, raw.Tag == tagIPv6Slash)
	case tagIPv4SourceSlash, tagIPv6SourceSlash:
		return readTargetSourceSlash(r, raw.Tag == tagIPv6SourceSlash)

	case tagStreamLocation:
		return readStreamLocation(r)
	case tagGenericLocation:
		return readGenericStreamLocation(r)
	case tagISPAccessMode:
		return ISPAccessMode{Mode: r.U8()}
	}

	return raw
}
