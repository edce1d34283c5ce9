package psisi

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/korean"
	"golang.org/x/text/encoding/simplifiedchinese"
	utf16 "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/unicode/norm"
)

// Text is a string as it goes on air, coded as in annex A of EN 300 468. Make one with [NewText], and
// decode one with [Text.String].
type Text string

// A first byte below the space selects a character table (EN 300 468, table A.3).
const (
	// The bytes from selectISO8859Part5 to selectISO8859Part15 select those parts of ISO 8859 in order.
	selectISO8859Part5  = 0x01
	selectISO8859Part15 = 0x0B

	selectISO8859 = 0x10 // The next two bytes hold the number of the part.
	selectUCS2    = 0x11
	selectKorean  = 0x12
	selectGB2312  = 0x13
	selectBig5    = 0x14 // the Big5 subset of ISO/IEC 10646, in two bytes like UCS-2
	selectUTF8    = 0x15
)

// DVB's control codes lie from 0x80 to 0x9F in the single-byte tables, and in the private use area in
// the others.
const (
	lineBreak        = 0x8A
	wideLineBreak    = 0xE08A
	firstWideControl = 0xE080
	lastWideControl  = 0xE09F
)

const (
	// firstUpperCharacter is where the single-byte tables begin to differ from each other.
	firstUpperCharacter = 0xA0

	// lastCharacter is the highest code point that DVB text can hold.
	lastCharacter = 0xFFFF

	// undecodable stands for text that cannot be decoded.
	undecodable = string(utf8.RuneError)
)

// iso8859Parts holds the table of each part of ISO 8859 by its number.
var iso8859Parts = map[byte]*charmap.Charmap{
	1:  charmap.ISO8859_1,
	2:  charmap.ISO8859_2,
	3:  charmap.ISO8859_3,
	4:  charmap.ISO8859_4,
	5:  charmap.ISO8859_5,
	6:  charmap.ISO8859_6,
	7:  charmap.ISO8859_7,
	8:  charmap.ISO8859_8,
	9:  charmap.ISO8859_9,
	10: charmap.ISO8859_10,
	11: charmap.Windows874,
	13: charmap.ISO8859_13,
	14: charmap.ISO8859_14,
	15: charmap.ISO8859_15,
}

// NewText codes a string for the air. ASCII stays as it is, and anything else becomes UTF-8 in its
// composed form (NFC), behind the byte that selects UTF-8.
//
// NewText fails if s is not valid UTF-8, or has a control character or a character beyond U+FFFF. DVB
// text can hold neither (TR 101 211, 4.6.3).
func NewText(s string) (Text, error) {
	isASCII := true

	for _, r := range s {
		if unicode.IsControl(r) || r > lastCharacter || r == utf8.RuneError {
			return "", fmt.Errorf("DVB text cannot hold the character %U", r)
		}

		if r >= utf8.RuneSelf {
			isASCII = false
		}
	}

	if isASCII {
		return Text(s), nil
	}

	return Text(string(rune(selectUTF8)) + norm.NFC.String(s)), nil
}

// String decodes the text. A line break becomes a space, other control codes are left out, and what
// cannot be decoded becomes U+FFFD, so the result is safe to print.
func (t Text) String() string {
	return strings.Map(printable, t.decode())
}

// printable returns what to print for a character, or -1 to leave it out.
func printable(r rune) rune {
	switch {
	case r == lineBreak || r == wideLineBreak:
		return ' '
	case unicode.IsControl(r), r >= firstWideControl && r <= lastWideControl:
		return -1
	default:
		return r
	}
}

// decode converts the text to UTF-8, with its control codes.
func (t Text) decode() string {
	if t == "" || t[0] >= ' ' {
		return decodeISO6937(string(t))
	}

	selector := t[0]
	rest := string(t[1:])

	switch {
	case selector == selectUTF8:
		return strings.ToValidUTF8(rest, undecodable)
	case selector == selectUCS2 || selector == selectBig5:
		return decodeWith(utf16.UTF16(utf16.BigEndian, utf16.IgnoreBOM), rest)
	case selector == selectKorean:
		return decodeWith(korean.EUCKR, rest)
	case selector == selectGB2312:
		return decodeWith(simplifiedchinese.GBK, rest)
	case selector == selectISO8859 && len(rest) >= 2:
		return decodeISO8859(rest[1], rest[2:])
	case selector >= selectISO8859Part5 && selector <= selectISO8859Part15:
		return decodeISO8859(5+selector-selectISO8859Part5, rest)
	default:
		return undecodable
	}
}

// decodeISO8859 decodes text in one part of ISO 8859. It keeps the control codes, which those tables
// leave undefined.
func decodeISO8859(part byte, coded string) string {
	table, known := iso8859Parts[part]
	if !known {
		return undecodable
	}

	runes := make([]rune, len(coded))

	for i := range len(coded) {
		if coded[i] >= firstUpperCharacter {
			runes[i] = table.DecodeByte(coded[i])
		} else {
			runes[i] = rune(coded[i])
		}
	}

	return string(runes)
}

func decodeWith(table encoding.Encoding, coded string) string {
	decoded, err := table.NewDecoder().String(coded)
	if err != nil {
		return undecodable
	}

	return decoded
}
