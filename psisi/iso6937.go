package psisi

import (
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// upperISO6937 holds the characters of the default table from 0xA0 on, in rows of 16 (EN 300 468,
// figure A.1). Row 0xC0 holds accents.
var upperISO6937 = []rune("" +
	"\u00A0¡¢£€¥\uFFFD§¤‘“«←↑→↓" +
	"°±²³×µ¶·÷’”»¼½¾¿" +
	"\uFFFD\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\uFFFD\u030A\u0327\uFFFD\u030B\u0328\u030C" +
	"―¹®©™♪¬¦\uFFFD\uFFFD\uFFFD\uFFFD⅛⅜⅝⅞" +
	"ΩÆĐªĦ\uFFFDĲĿŁØŒºÞŦŊŉ" +
	"ĸæđðħıĳŀłøœßþŧŋ\u00AD")

// decodeISO6937 decodes text in the default table. An accent comes before its letter there, and after
// its letter in Unicode.
func decodeISO6937(coded string) string {
	var runes []rune
	var pendingAccent rune

	for i := range len(coded) {
		r := rune(coded[i])
		if r >= firstUpperCharacter {
			r = upperISO6937[r-firstUpperCharacter]
		}

		if unicode.Is(unicode.Mn, r) {
			pendingAccent = r

			continue
		}

		runes = append(runes, r)

		if pendingAccent != 0 {
			runes = append(runes, pendingAccent)
			pendingAccent = 0
		}
	}

	return norm.NFC.String(string(runes))
}
