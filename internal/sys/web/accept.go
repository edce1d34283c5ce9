package web

import (
	"strconv"
	"strings"
)

// Accepted holds the quality value, q, of each item of an Accept or Accept-Encoding header. The
// names of the items are in lower case.
type Accepted map[string]float64

// Preferences reads the lines of an Accept or Accept-Encoding header.
func Preferences(lines []string) Accepted {
	header := strings.Join(lines, ",")
	header = strings.ToLower(strings.ReplaceAll(header, " ", ""))

	accepted := Accepted{}
	for item := range strings.SplitSeq(header, ",") {
		if name, _, _ := strings.Cut(item, ";"); name != "" {
			accepted[name] = qualityOf(item)
		}
	}

	return accepted
}

// qualityOf returns the quality value of an item such as "gzip;q=0.5", which is 1 if none is given.
func qualityOf(item string) float64 {
	_, text, given := strings.Cut(item, ";q=")
	if !given {
		return 1
	}

	quality, _ := strconv.ParseFloat(text, 64) // What cannot be read is not accepted.

	return quality
}

// Quality returns the quality value of the first of some names that is listed, or else fallback.
func (a Accepted) Quality(fallback float64, names ...string) float64 {
	for _, name := range names {
		if quality, listed := a[name]; listed {
			return quality
		}
	}

	return fallback
}
