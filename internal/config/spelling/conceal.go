package spelling

import (
	"regexp"
	"strings"
)

var (
	// guardedScheme begins a URL whose options or user may hold a secret, even if it is misspelt.
	guardedScheme = regexp.MustCompile(`(?i)^\s*(srt|rtsps?):`)

	// secretOption is an option such as passphrase= or password=. Some cameras have one in their path.
	secretOption = regexp.MustCompile(`(?i)[?&/;_](pas+[a-z]*|pwd|token|secret)=`)

	userAndPassword = regexp.MustCompile(`^\s*[A-Za-z][A-Za-z0-9+.-]+:/+[^/?@\[]*:.*@`)
)

// Conceal returns a text without any password or passphrase. Of a URL that may hold one it keeps only
// the scheme, the host and the path. Any other text stays as it is.
func Conceal(text string) string {
	if !guardedScheme.MatchString(text) && !secretOption.MatchString(text) && !userAndPassword.MatchString(text) {
		return text
	}

	scheme, rest, hasScheme := strings.Cut(text, "://")
	if hasScheme && !strings.ContainsAny(scheme, "?:=") {
		scheme += "://"
	} else {
		scheme = ""
		rest = text
	}

	// A password ends at the last @. If that lies behind a ? or a =, it may as well be part of an
	// option, and then neither side of it can be shown.
	if at := strings.LastIndexByte(rest, '@'); at >= 0 && !strings.EqualFold(scheme, "srt://") {
		if strings.ContainsAny(rest[:at], "?=") {
			return scheme + "…"
		}

		rest = rest[at+1:]
	}

	rest, _, _ = strings.Cut(rest, "?")
	rest = rest[strings.LastIndexByte(rest, '@')+1:]

	if secret := secretOption.FindStringIndex(rest); secret != nil {
		rest = rest[:secret[1]] + "…"
	}

	return scheme + rest
}
