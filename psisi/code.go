package psisi

import (
	"golang.org/x/text/encoding/charmap"

	"github.com/dvbh-playout/dvbh/internal/format/wire"
)

// Code is a three-letter code for a language (ISO 639-2) or a country (ISO 3166), such as
// Code{'e', 'n', 'g'}.
type Code [3]byte

// String returns the three letters, which are coded in ISO 8859-1.
func (c Code) String() string {
	return decodeWith(charmap.ISO8859_1, string(c[:]))
}

func readCode(r *wire.Reader) Code {
	return Code(r.Bytes(len(Code{})))
}
