package spelling

import (
	"strings"
	"testing"
)

func TestSuggestNamesOnlyALikelySlip(t *testing.T) {
	choices := []string{"rate", "time_slicing"}

	for text, want := range map[string]string{
		"rte":          `did you mean "rate"? (valid: rate, time_slicing)`,
		"Time-Slicing": `did you mean "time_slicing"? (valid: rate, time_slicing)`,
		"xyz":          "valid: rate, time_slicing",
	} {
		if got := Suggest(text, choices); got != want {
			t.Errorf("%s: got %s, want %s", text, got, want)
		}
	}
}

func TestQuoteEscapesAndShortens(t *testing.T) {
	for text, want := range map[string]string{
		"a\x1b[2J":              `"a\x1b[2J"`,
		strings.Repeat("ä", 80): `"` + strings.Repeat("ä", 80) + `"`,
		strings.Repeat("ä", 81): `"` + strings.Repeat("ä", 80) + `…"`,
	} {
		if got := Quote(text); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
