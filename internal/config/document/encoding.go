package document

import (
	"bytes"
	"fmt"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const (
	byteOrderMark = "\uFEFF"

	// dosEndMark is what DOS editors put at the end of a file.
	dosEndMark = "\x1A"

	// noBreakSpace comes with text that is pasted out of a web page or a manual.
	noBreakSpace = "\u00A0"
)

// toUTF8 returns the text of a plan in UTF-8, with plain spaces and line ends.
func toUTF8(data []byte) ([]byte, *Mistake) {
	if wide := wideEncodingOf(data); wide != nil {
		decoded, err := wide.NewDecoder().Bytes(data)
		if err != nil {
			return nil, &Mistake{Problem: "cannot decode the text: " + err.Error()}
		}

		data = decoded
	}

	data = bytes.TrimLeft(data, byteOrderMark)
	data = bytes.TrimRight(data, dosEndMark)
	data = bytes.ReplaceAll(data, []byte("\r\n"), []byte("\n"))
	data = bytes.ReplaceAll(data, []byte("\r"), []byte("\n"))
	data = bytes.ReplaceAll(data, []byte(noBreakSpace), []byte(" "))

	if mistake := checkCharacters(data); mistake != nil {
		return nil, mistake
	}

	return data, nil
}

// wideEncodingOf recognizes UTF-32 and UTF-16 as YAML 1.2, 5.2 says: by the byte order mark, or by
// the zero bytes of the first character. It returns nil for UTF-8.
func wideEncodingOf(data []byte) encoding.Encoding {
	padded := []byte("    ")
	copy(padded, data)
	head := string(padded)

	switch {
	case head == "\x00\x00\xFE\xFF" || head[:3] == "\x00\x00\x00":
		return utf32.UTF32(utf32.BigEndian, utf32.UseBOM)
	case head == "\xFF\xFE\x00\x00" || head[1:] == "\x00\x00\x00":
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case head[:2] == "\xFE\xFF" || head[0] == 0:
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	case head[:2] == "\xFF\xFE" || head[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	}

	return nil
}

// checkCharacters returns a mistake for the first control character, or byte that is not UTF-8.
func checkCharacters(text []byte) *Mistake {
	for offset := 0; offset < len(text); {
		r, size := utf8.DecodeRune(text[offset:])

		if r < ' ' && r != '\n' && r != '\t' {
			problem := fmt.Sprintf("control character %U: this is not a text file", r)

			return &Mistake{Line: lineAt(text, offset), Problem: problem}
		}

		// A code page cannot be told from its bytes, and a guess would put wrong names on air.
		if r == utf8.RuneError && size == 1 {
			problem := fmt.Sprintf("byte 0x%02X is not UTF-8; save the plan as UTF-8 or UTF-16", text[offset])

			return &Mistake{Line: lineAt(text, offset), Problem: problem}
		}

		offset += size
	}

	return nil
}
