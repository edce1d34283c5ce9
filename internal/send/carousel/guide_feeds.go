package carousel

import (
	"slices"
	"strings"

	"github.com/dvbh-playout/dvbh/internal/format/sdp"
	"github.com/dvbh-playout/dvbh/plan"
)

// FeedDescriptions returns the description of a stream's feed, with the addresses on air. It returns
// nil if the stream has no feed, or if its description is not known yet. A description that it has
// returned must not change: a new one has a new pointer.
type FeedDescriptions func(stream *plan.Stream) *sdp.Session

// noFeeds is the FeedDescriptions of a guide that has not been given any.
func noFeeds(*plan.Stream) *sdp.Session { return nil }

// feedSet has the descriptions that are known, by the streams of their feeds.
type feedSet map[*plan.Stream]*sdp.Session

// of returns the descriptions that are known for some streams.
func (describe FeedDescriptions) of(streams []*plan.Stream) feedSet {
	known := feedSet{}

	for _, stream := range streams {
		if description := describe(stream); description != nil {
			known[stream] = description
		}
	}

	return known
}

// mediumDefaults are the attributes that a session may give for all of its media, and that a medium
// may also have for itself (RFC 4566, 6; RFC 4570, 3).
var mediumDefaults = []string{"source-filter", "lang"}

// join returns one description with the media of several, so that a terminal opens them together.
// The first gives the lines of the session. A medium whose destination an earlier description has is
// left out.
func join(parts []*sdp.Session) *sdp.Session {
	joined := parts[0].Clone()
	if len(parts) == 1 {
		return joined
	}

	// What the first part says of its own media does not hold for the others.
	handDown(joined)
	joined.Lines.Remove('b')

	for _, part := range parts[1:] {
		part = part.Clone()
		handDown(part)

		added := slices.DeleteFunc(part.Media, func(m *sdp.Medium) bool { return hasDestinationOf(joined, m) })
		joined.Media = append(joined.Media, added...)
	}

	liftSourceFilter(joined)

	return joined
}

// handDown moves the session's connection line and its mediumDefaults to the media that lack their own.
func handDown(session *sdp.Session) {
	connection, hasConnection := session.Lines.First('c')

	for _, medium := range session.Media {
		if _, hasOwn := medium.Lines.First('c'); hasConnection && !hasOwn {
			medium.Lines = append(medium.Lines, connection)
		}

		for _, name := range mediumDefaults {
			if len(medium.Lines.Attributes(name)) == 0 {
				medium.Lines = append(medium.Lines, attributeLines(session.Lines, name)...)
			}
		}
	}

	session.Lines.Remove('c')

	for _, name := range mediumDefaults {
		session.Lines.RemoveAttributes(name)
	}
}

// hasDestinationOf reports whether a session has a medium at the same address and port as a medium
// with a connection line of its own.
func hasDestinationOf(session *sdp.Session, medium *sdp.Medium) bool {
	wanted, _ := session.Destination(medium)

	return slices.ContainsFunc(session.Media, func(other *sdp.Medium) bool {
		destination, ok := session.Destination(other)

		return ok && destination == wanted
	})
}

// liftSourceFilter gives a source filter that all media share to the session, where the examples of
// TS 102 591-1 have it.
func liftSourceFilter(session *sdp.Session) {
	const name = "source-filter"

	first := session.Media[0].Lines

	for _, medium := range session.Media {
		if !slices.Equal(medium.Lines.Attributes(name), first.Attributes(name)) {
			return
		}
	}

	session.Lines = append(session.Lines, attributeLines(first, name)...)

	for _, medium := range session.Media {
		medium.Lines.RemoveAttributes(name)
	}
}

// attributeLines returns the a= lines of a name.
func attributeLines(lines sdp.Lines, name string) sdp.Lines {
	return slices.DeleteFunc(slices.Clone(lines), func(line sdp.Line) bool { return !isAttribute(line, name) })
}

func isAttribute(line sdp.Line, name string) bool {
	found, _, _ := strings.Cut(line.Value, ":")

	return line.Type == 'a' && strings.EqualFold(found, name)
}
