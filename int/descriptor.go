package ipmac

import (
	"fmt"

	"github.com/dvbh-playout/dvbh/internal/format/wire"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

// Tags of table 19. From firstSITag on, a tag means what it does in any SI table.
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
	firstSITag         = 0x40
)

// Decode is psisi.Decode for a descriptor found in an INT.
func Decode(raw psisi.Raw) (psisi.Descriptor, error) {
	if raw.Tag >= firstSITag {
		return psisi.Decode(raw)
	}
	r := wire.NewReader(raw.Data)
	var d psisi.Descriptor = raw
	switch raw.Tag {
	case tagSmartcard:
		d = TargetSmartcard{r.U32(), r.Rest()}
	case tagMACAddress:
		d = readTargetMAC(r)
	case tagSerialNumber:
		d = TargetSerialNumber{r.Rest()}
	case tagIPv4Address, tagIPv6Address:
		d = readTargetMask(r, raw.Tag == tagIPv6Address)
	case tagPlatformName:
		d = PlatformName{psisi.Code(r.Bytes(3)), psisi.Text(r.Rest())}
	case tagProviderName:
		d = ProviderName{psisi.Code(r.Bytes(3)), psisi.Text(r.Rest())}
	case tagMACRange:
		d = readTargetMACRange(r)
	case tagIPv4Slash, tagIPv6Slash:
		d = readTargetSlash(r, raw.Tag == tagIPv6Slash)
	case tagIPv4SourceSlash, tagIPv6SourceSlash:
		d = readTargetSourceSlash(r, raw.Tag == tagIPv6SourceSlash)
	case tagStreamLocation:
		d = StreamLocation{r.U16(), r.U16(), r.U16(), r.U16(), r.U8()}
	case tagISPAccessMode:
		d = ISPAccessMode{r.U8()}
	case tagGenericLocation:
		d = GenericStreamLocation{r.U16(), r.U8(), r.U16(), r.U16(), r.Rest()}
	}
	if r.Err() != nil {
		return raw, fmt.Errorf("%w descriptor 0x%02X: %w", ts.ErrMalformed, raw.Tag, r.Err())
	}
	return d, nil
}

// PlatformName is the IP/MAC_platform_name_descriptor (8.4.5.2).
type PlatformName struct {
	Language psisi.Code
	Name     psisi.Text
}

// Raw implements psisi.Descriptor.
func (d PlatformName) Raw() psisi.Raw {
	return psisi.Raw{Tag: tagPlatformName, Data: append(d.Language[:], d.Name...)}
}

// ProviderName is the IP/MAC_platform_provider_name_descriptor (8.4.5.3).
type ProviderName PlatformName

// Raw implements psisi.Descriptor.
func (d ProviderName) Raw() psisi.Raw {
	return psisi.Raw{Tag: tagProviderName, Data: PlatformName(d).Raw().Data}
}
