package rtsp

import (
	"strconv"
	"strings"
)

// specification is one of the choices in a client's Transport header, such as
// "RTP/AVP;unicast;client_port=7000-7001".
type specification struct {
	// protocol is in upper case.
	protocol string

	// parameters has its names in lower case, with underscores in the place of hyphens.
	parameters map[string]string

	// usesUnderscores says how the client spells DVB's parameters. Clause 6.3.2.2 spells them with hyphens in
	// its grammar, and with underscores in its text.
	usesUnderscores bool
}

func parseSpecification(text string) specification {
	parts := strings.Split(text, ";")
	spec := specification{
		protocol:        strings.ToUpper(strings.TrimSpace(parts[0])),
		parameters:      map[string]string{},
		usesUnderscores: strings.Contains(text, "dvb_fec"),
	}

	for _, part := range parts[1:] {
		name, value, _ := strings.Cut(part, "=")
		name = strings.ToLower(strings.TrimSpace(name))
		name = strings.ReplaceAll(name, "-", "_")

		spec.parameters[name] = strings.Trim(value, ` "`)
	}

	return spec
}

func (s specification) has(name string) bool {
	_, ok := s.parameters[name]

	return ok
}

// pair reads a parameter of the form "a-b", or "a" for a and the next number. It is ok if both numbers lie
// from low to high.
func (s specification) pair(name string, low, high uint64) (first, second uint16, ok bool) {
	firstText, secondText, hasSecond := strings.Cut(s.parameters[name], "-")

	a, err := strconv.ParseUint(firstText, 10, 16)
	b := a + 1

	if hasSecond && err == nil {
		b, err = strconv.ParseUint(secondText, 10, 16)
	}

	return uint16(a), uint16(b), err == nil && min(a, b) >= low && max(a, b) <= high
}

// fecPort reads the port of a FEC layer. The port after it is not used, so that one may lie out of range.
func (s specification) fecPort(name string) (port uint16, ok bool) {
	port, _, ok = s.pair(name, minPort, maxPort+1)

	return port, ok
}
