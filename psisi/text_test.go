package psisi

import (
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"
)

func TestNewText(t *testing.T) {
	cases := map[string]Text{
		"News & <b>": "News & <b>",
		"Ä":          "\x15\xC3\x84",
		"A\u0308":    "\x15\xC3\x84",
		"日":          "\x15\xE6\x97\xA5",
	}

	for name, want := range cases {
		if got, err := NewText(name); err != nil || got != want {
			t.Errorf("%q is coded as % X, %v; want % X", name, string(got), err, string(want))
		}
	}
}

func TestNewTextRefusesWhatDVBCannotHold(t *testing.T) {
	for _, name := range []string{"a\nb", "\x15", "📺", "\xFF"} {
		if _, err := NewText(name); err == nil {
			t.Errorf("%q was coded", name)
		}
	}
}

func TestTextString(t *testing.T) {
	cases := map[Text]string{
		"Caf\xC2e \xA4 \xE9 \xFB": "Café € Ø ß",
		"\x86A\x87B\x8AC\x1B":     "AB C",
		"\x01\xBD\xDE\x8A":        "Но ",
		"\x10\x00\x02\xA3":        "Ł",
		"\x11\x65\xE5":            "日",
		"\x13\xD6\xD0":            "中",
		"\x15\xC3\x84":            "Ä",
		"\x1F\x01":                "\uFFFD",
	}

	for coded, want := range cases {
		if got := coded.String(); got != want {
			t.Errorf("% X reads as %q, want %q", string(coded), got, want)
		}
	}
}

func TestDefaultTableIsComplete(t *testing.T) {
	if len(upperISO6937) != 96 {
		t.Errorf("the default table has %d characters from 0xA0 on, want 96", len(upperISO6937))
	}
}

func FuzzText(f *testing.F) {
	f.Add("\x11\x65\xE5")

	f.Fuzz(func(t *testing.T, coded string) {
		decoded := Text(coded).String()

		if !utf8.ValidString(decoded) {
			t.Fatalf("% X reads as %q, which is not UTF-8", coded, decoded)
		}

		if strings.ContainsFunc(decoded, unicode.IsControl) {
			t.Fatalf("% X reads as %q, which has a control character", coded, decoded)
		}
	})
}
