package scalar

import (
	"encoding/hex"
	"errors"
	"fmt"
	"mime"
	"regexp"
	"strings"
	"unicode"

	"github.com/dvbh-playout/dvbh/internal/config/spelling"
	"github.com/dvbh-playout/dvbh/psisi"
)

// maxLabel bounds the texts that go into XML or SDP.
const maxLabel = 1000

// Text parses a name that goes into a descriptor as DVB text.
func Text(written string) (psisi.Text, error) {
	text, err := psisi.NewText(written)
	if len(text) > psisi.MaxDescriptorData {
		return "", fmt.Errorf("%d bytes on air; the limit is %d", len(text), psisi.MaxDescriptorData)
	}

	return text, err
}

// Label parses one line of text that goes into XML or SDP.
func Label(text string) (string, error) {
	if text == "" || len(text) > maxLabel || strings.ContainsFunc(text, unicode.IsControl) {
		return "", fmt.Errorf("needs one line of up to %d bytes", maxLabel)
	}

	return text, nil
}

// Language parses an ISO 639-2 code, and returns it in lower case.
func Language(text string) (psisi.Code, error) {
	if !isThreeLetters(text) {
		return psisi.Code{}, errors.New("needs a three-letter ISO 639-2 language code such as eng or fin")
	}

	return psisi.Code([]byte(strings.ToLower(text))), nil
}

// Country parses an ISO 3166 code, and returns it in upper case.
func Country(text string) (psisi.Code, error) {
	if !isThreeLetters(text) {
		return psisi.Code{}, errors.New("needs a three-letter ISO 3166 country code such as FIN or ITA")
	}

	return psisi.Code([]byte(strings.ToUpper(text))), nil
}

func isThreeLetters(text string) bool {
	return len(text) == 3 && strings.Trim(strings.ToLower(text), "abcdefghijklmnopqrstuvwxyz") == ""
}

// Matching returns a parser of texts that match a regular expression as a whole. The description
// tells the user what is needed.
func Matching(pattern, description string) func(string) (string, error) {
	expression := regexp.MustCompile("^(" + pattern + ")$")

	return func(text string) (string, error) {
		if !expression.MatchString(text) {
			return "", errors.New("needs " + description)
		}

		return text, nil
	}
}

// Bytes parses private data in hex, as much as fits a descriptor beside four bytes of other fields.
func Bytes(text string) ([]byte, error) {
	const limit = psisi.MaxDescriptorData - 4

	data, err := hex.DecodeString(strings.TrimPrefix(spelling.Fold(text), "0x"))
	if err != nil || len(data) > limit {
		return nil, fmt.Errorf(`needs up to %d bytes in hex, such as "01 23 AB"`, limit)
	}

	return data, nil
}

// MediaType parses a media type with its parameters, and returns it in its normal form.
func MediaType(text string) (string, error) {
	kind, parameters, err := mime.ParseMediaType(text)
	if err != nil || !strings.Contains(kind, "/") || len(text) > maxLabel {
		return "", errors.New("needs a media type such as text/html")
	}

	return mime.FormatMediaType(kind, parameters), nil
}

// CheckToken reports what keeps a text from being a token of the API.
func CheckToken(token string) error {
	const shortest = 8

	if len(token) < shortest || len(token) > maxLabel || !isVisibleASCII(token) {
		return errors.New("a token needs 8 or more ASCII characters, and no spaces")
	}

	return nil
}

func isVisibleASCII(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return r <= ' ' || r > '~' })
}
