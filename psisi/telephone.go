package psisi

import "github.com/dvbh-playout/dvbh/internal/format/wire"

// Telephone is the telephone_descriptor (EN 301 192, 8.4.5.17). Its parts hold
// up to 3, 7, 3, 7 and 15 characters; Raw leaves out any more.
//
//	reserved:2 foreign_availability:1 connection_type:5
//	reserved:1 country_prefix_length:2 international_area_code_length:3 operator_code_length:2
//	reserved:1 national_area_code_length:3 core_number_length:4
type Telephone struct {
	ForeignAvailability   bool
	ConnectionType        uint8
	CountryPrefix         string
	InternationalAreaCode string
	OperatorCode          string
	NationalAreaCode      string
	CoreNumber            string
}

// Raw implements Descriptor.
func (d Telephone) Raw() Raw {
	var digits []byte
	part := func(s string, limit int) uint8 {
		s = s[:min(len(s), limit)]
		digits = append(digits, s...)
		return uint8(len(s))
	}
	b := wire.Builder{
		0xC0 | wire.Flag(d.ForeignAvailability, 0x20) | d.ConnectionType&0x1F,
		0x80 | part(d.CountryPrefix, 3)<<5 | part(d.InternationalAreaCode, 7)<<2 | part(d.OperatorCode, 3),
		0x80 | part(d.NationalAreaCode, 7)<<4 | part(d.CoreNumber, 15),
	}
	return Raw{tagTelephone, b.Bytes(digits)}
}

func readTelephone(r *wire.Reader) Descriptor {
	flags, first, second := r.U8(), r.U8(), r.U8()
	part := func(length uint8) string { return string(r.Bytes(int(length))) }
	return Telephone{
		flags&0x20 != 0, flags & 0x1F,
		part(first >> 5 & 3), part(first >> 2 & 7), part(first & 3), part(second >> 4 & 7), part(second & 15),
	}
}
