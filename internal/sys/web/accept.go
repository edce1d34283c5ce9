package web

import (
	"strconv"
	"strings"
)

// Accepted holds the q of each item of an Accept or Accept-Encoding header.
type Accepted map[string]float64

// Preferences reads such a header's lines.
func Preferences(lines []string) Accepted {
	accepted := Accepted{}
	for item := range strings.SplitSeq(strings.ToLower(strings.ReplaceAll(strings.Join(lines, ","), " ", "")), ",") {
		name, _, _ := strings.Cut(item, ";")
		if name == "" {
			continue
		}
		accepted[name] = 1
		if _, text, weighted := strings.Cut(item, ";q="); weighted {
			accepted[name], _ = strconv.ParseFloat(text, 64) // what cannot be read is not accepted
		}
	}
	return accepted
}

// Of returns the q of the first of some names that is there, or else fallback.
func (a Accepted) Of(fallback float64, names ...string) float64 {
	for _, name := range names {
		if q, listed := a[name]; listed {
			return q
		}
	}
	return fallback
}
