package ipmac

import (
	"github.com/dvbh-playout/dvbh/internal/format/wire"
	"github.com/dvbh-playout/dvbh/psisi"
)

// PlatformName is the IP/MAC_platform_name_descriptor (8.4.5.2), which names a platform in one
// language.
type PlatformName struct {
	Language psisi.Code
	Name     psisi.Text
}

// Raw returns the descriptor as it goes on air.
func (d PlatformName) Raw() psisi.Raw {
	return psisi.Raw{Tag: tagPlatformName, Data: append(d.Language[:], d.Name...)}
}

// readPlatformName reads the data of a PlatformName or a ProviderName:
//
//	language:24 name…
func readPlatformName(r *wire.Reader) PlatformName {
	return PlatformName{Language: readLanguage(r), Name: psisi.Text(r.Rest())}
}

func readLanguage(r *wire.Reader) psisi.Code {
	return psisi.Code(r.Bytes(len(psisi.Code{})))
}

// ProviderName is the IP/MAC_platform_provider_name_descriptor (8.4.5.3), which names a platform's
// provider in one language.
type ProviderName PlatformName

// Raw returns the descriptor as it goes on air.
func (d ProviderName) Raw() psisi.Raw {
	return psisi.Raw{Tag: tagProviderName, Data: PlatformName(d).Raw().Data}
}
