package carousel

import (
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
