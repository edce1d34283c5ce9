package sdp

import (
	"net/netip"
	"slices"
	"strings"
)

// SourceFilter says from which senders a receiver takes the packets of a medium (RFC 4570).
type SourceFilter struct {
	// Included, if not empty, lists the only senders.
	Included []netip.Addr
	Excluded []netip.Addr
}

// Admits reports whether a receiver takes the packets of a sender.
func (f SourceFilter) Admits(source netip.Addr) bool {
	return (len(f.Included) == 0 || slices.Contains(f.Included, source)) && !slices.Contains(f.Excluded, source)
}

// SourceFilter returns the filter of a medium: that of its own a=source-filter lines, or else of the session's
// (RFC 4570, 3.1). It leaves out lines for another destination or address family, and senders that are given by name.
func (s *Session) SourceFilter(m *Medium) SourceFilter {
	const name = "source-filter"

	values := m.Lines.Attributes(name)
	if len(values) == 0 {
		values = s.Lines.Attributes(name)
	}

	destination, _ := s.Destination(m)

	var filter SourceFilter

	for _, value := range values {
		filter.add(strings.Fields(value), destination.Addr())
	}

	return filter
}

// add takes the fields of a line, such as "incl IN IP4 232.1.1.1 192.0.2.1", if that is about a destination.
func (f *SourceFilter) add(fields []string, destination netip.Addr) {
	const (
		modeAt        = 0
		destinationAt = 3
		sourcesAt     = 4
	)

	if len(fields) <= sourcesAt {
		return
	}

	host, _, _ := strings.Cut(fields[destinationAt], "/")
	if named, _ := netip.ParseAddr(host); host != "*" && named != destination {
		return
	}

	for _, field := range fields[sourcesAt:] {
		source, err := netip.ParseAddr(field)
		if err != nil || source.Is4() != destination.Is4() {
			continue
		}

		switch strings.ToLower(fields[modeAt]) {
		case "incl":
			f.Included = append(f.Included, source)
		case "excl":
			f.Excluded = append(f.Excluded, source)
		}
	}
}
