package ipmac

import (
	"fmt"

	"github.com/dvbh-playout/dvbh/internal/format/wire"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

// These values of linkage_type lead a receiver to an INT.
const (
	// LinkageINT links to a service that carries an INT (8.2.1).
	LinkageINT = 0x0B

	// LinkageDeferred links to a NIT or BAT that holds linkages of the type LinkageINT (8.2.2).
	LinkageDeferred = 0x0C
)

// LinkedPlatform is a platform as a linkage of the type [LinkageINT] names it.
type LinkedPlatform struct {
	ID    PlatformID
	Names []PlatformName
}

// LinkageData returns the private data of a linkage descriptor of the type [LinkageINT] (table 9):
//
//	length:8 { platform_id:24 length:8 { language:24 length:8 name }… }…
func LinkageData(platforms ...LinkedPlatform) []byte {
	var loop wire.Builder

	for _, platform := range platforms {
		var names wire.Builder
		for _, name := range platform.Names {
			names = names.Bytes(name.Language[:]).Prefixed([]byte(name.Name))
		}

		loop = loop.U24(uint32(platform.ID)).Prefixed(names)
	}

	return wire.Builder{}.Prefixed(loop)
}

// ParseLinkageData reads what [LinkageData] writes. Any error wraps [ts.ErrMalformed].
func ParseLinkageData(data []byte) ([]LinkedPlatform, error) {
	var platforms []LinkedPlatform

	loop := wire.NewReader(data).Loop8()
	for loop.More() {
		platform := LinkedPlatform{ID: PlatformID(loop.U24())}

		names := loop.Loop8()
		for names.More() {
			name := PlatformName{Language: readLanguage(names), Name: psisi.Text(names.Prefixed())}
			platform.Names = append(platform.Names, name)
		}

		platforms = append(platforms, platform)
	}

	return platforms, readError("linkage 0x0B", loop)
}

// Deferral is the private data of a linkage descriptor of the type [LinkageDeferred] (table 10).
type Deferral struct {
	// BAT says that the linkage leads to a BAT. Otherwise it leads to a NIT.
	BAT bool

	// BouquetID names the BAT. It is not sent for a NIT.
	BouquetID uint16
}

// These are the values of table_type (table 11).
const (
	tableTypeNIT = 0x01
	tableTypeBAT = 0x02
)

// Data returns the deferral as it goes on air:
//
//	table_type:8 [ bouquet_id:16 ]
func (d Deferral) Data() []byte {
	if d.BAT {
		return wire.Builder{tableTypeBAT}.U16(d.BouquetID)
	}

	return []byte{tableTypeNIT}
}

// ParseDeferral reads what [Deferral.Data] writes. Any error wraps [ts.ErrMalformed].
func ParseDeferral(data []byte) (Deferral, error) {
	var deferral Deferral
	r := wire.NewReader(data)

	switch tableType := r.U8(); tableType {
	case tableTypeNIT:
		// No field follows.
	case tableTypeBAT:
		deferral = Deferral{BAT: true, BouquetID: r.U16()}
	default:
		r.Failf("table_type 0x%02X is neither NIT nor BAT", tableType)
	}

	return deferral, readError("linkage 0x0C", r)
}

// readError returns nil, or the failure of a reader as an error that names the malformed structure.
func readError(structure string, r *wire.Reader) error {
	if r.Err() == nil {
		return nil
	}

	return fmt.Errorf("%w %s: %w", ts.ErrMalformed, structure, r.Err())
}
