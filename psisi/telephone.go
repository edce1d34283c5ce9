package psisi

import "github.com/dvbh-playout/dvbh/internal/format/wire"

// The descriptor's first byte holds these fields.
const (
	telephoneReservedBits   = 0xC0
	flagForeignAvailability = 0x20
	connectionTypeMask      = 0x1F
)

// The next two bytes hold the lengths of the number's parts. Each part's longest length is also the
// mask of its field.
const (
	lengthsReservedBit = 0x80

	countryPrefixShift     = 5
	internationalAreaShift = 2
	nationalAreaShift      = 4

	maxCountryPrefix     = 3
	maxInternationalArea = 7
	maxOperatorCode      = 3
	maxNationalArea      = 7
	maxCoreNumber        = 15
)

// Telephone is the telephone_descriptor (EN 301 192, 8.4.5.17). Each part of the number has a longest
// length, and [Telephone.Raw] leaves out any characters beyond it.
//
//	reserved:2 foreign_availability:1 connection_type:5
//	reserved:1 country_prefix_length:2 international_area_code_length:3 operator_code_length:2
//	reserved:1 national_area_code_length:3 core_number_length:4 characters
type Telephone struct {
	ForeignAvailability   bool // whether the number can be called from abroad
	ConnectionType        uint8
	CountryPrefix         string // up to 3 characters
	InternationalAreaCode string // up to 7 characters
	OperatorCode          string // up to 3 characters
	NationalAreaCode      string // up to 7 characters
	CoreNumber            string // up to 15 characters
}

// Raw implements [Descriptor].
func (d Telephone) Raw() Raw {
	country := truncate(d.CountryPrefix, maxCountryPrefix)
	international := truncate(d.InternationalAreaCode, maxInternationalArea)
	operator := truncate(d.OperatorCode, maxOperatorCode)
	national := truncate(d.NationalAreaCode, maxNationalArea)
	core := truncate(d.CoreNumber, maxCoreNumber)

	flags := telephoneReservedBits |
		wire.Flag(d.ForeignAvailability, flagForeignAvailability) |
		d.ConnectionType&connectionTypeMask
	firstLengths := lengthsReservedBit |
		len(country)<<countryPrefixShift |
		len(international)<<internationalAreaShift |
		len(operator)
	secondLengths := lengthsReservedBit | len(national)<<nationalAreaShift | len(core)

	b := wire.Builder{flags, uint8(firstLengths), uint8(secondLengths)}
	b = b.Bytes([]byte(country + international + operator + national + core))

	return Raw{Tag: tagTelephone, Data: b}
}

func truncate(s string, limit int) string {
	return s[:min(len(s), limit)]
}

func readTelephone(r *wire.Reader) Descriptor {
	flags := r.U8()
	firstLengths := int(r.U8())
	secondLengths := int(r.U8())

	return Telephone{
		ForeignAvailability:   flags&flagForeignAvailability != 0,
		ConnectionType:        flags & connectionTypeMask,
		CountryPrefix:         string(r.Bytes((firstLengths >> countryPrefixShift) & maxCountryPrefix)),
		InternationalAreaCode: string(r.Bytes((firstLengths >> internationalAreaShift) & maxInternationalArea)),
		OperatorCode:          string(r.Bytes(firstLengths & maxOperatorCode)),
		NationalAreaCode:      string(r.Bytes((secondLengths >> nationalAreaShift) & maxNationalArea)),
		CoreNumber:            string(r.Bytes(secondLengths & maxCoreNumber)),
	}
}
