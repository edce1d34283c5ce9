// Package spelling compares what a user wrote with what is valid, and words the advice for a slip.
package spelling

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"

	"github.com/agnivade/levenshtein"
)

const (
	// longestQuote is the most characters of a user's text that a message repeats.
	longestQuote = 80

	// longestCompared is the most bytes of a user's text that Nearest looks at, which bounds its
	// work.
	longestCompared = 64
)

// Quote makes a user's text safe and short enough for a message.
func Quote(text string) string {
	if runes := []rune(text); len(runes) > longestQuote {
		text = string(runes[:longestQuote]) + "…"
	}

	return strconv.Quote(text)
}

// Fold drops the differences between spellings that people treat as the same: case, spaces, hyphens
// and underscores.
func Fold(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) || r == '-' || r == '_' {
			return -1
		}

		return unicode.ToLower(r)
	}, text)
}

// Nearest returns the choice with the least edit distance from text, and whether text could be a slip
// for that choice.
func Nearest(text string, choices []string) (best string, likely bool) {
	text = Fold(text[:min(len(text), longestCompared)])
	least := 2 * longestCompared

	for _, choice := range choices {
		if distance := levenshtein.ComputeDistance(text, Fold(choice)); distance < least {
			best = choice
			least = distance
		}
	}

	return best, least <= max(2, len(text)/2)
}

// Suggest lists the choices that could stand in the place of text, and names the likely one first.
func Suggest(text string, choices []string) string {
	all := strings.Join(choices, ", ")

	if best, likely := Nearest(text, choices); likely {
		return fmt.Sprintf("did you mean %q? (valid: %s)", best, all)
	}

	return "valid: " + all
}
