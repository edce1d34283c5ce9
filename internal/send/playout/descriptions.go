package playout

import (
	"maps"
	"sync"

	"github.com/dvbh-playout/dvbh/internal/format/sdp"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

// descriptionBoard passes the descriptions of the feeds to the guides.
//
// In a live run any goroutine may set a description, and the next round that a guide makes has it.
// In an offline run only the driver may, or Open and Play before the driver starts. The driver hands
// each round back to its maker with the descriptions of that moment. A change is thus in the guide
// from a round that follows from the packet clock alone, at most two rounds after the change.
type descriptionBoard struct {
	mutex  sync.Mutex
	latest descriptionSet
}

// descriptionSet has the descriptions of one moment by the PIDs of their streams, which a reload
// keeps. It never changes.
type descriptionSet map[ts.PID]*sdp.Session

// set gives the feed of the stream on a PID a description, which has the addresses on air and does
// not change afterwards. With nil, the guide drops the session of that feed.
func (b *descriptionBoard) set(pid ts.PID, description *sdp.Session) {
	b.mutex.Lock()
	defer b.mutex.Unlock()

	next := descriptionSet{}
	maps.Copy(next, b.latest)
	next[pid] = description

	b.latest = next
}

// current returns the descriptions as they are now.
func (b *descriptionBoard) current() descriptionSet {
	b.mutex.Lock()
	defer b.mutex.Unlock()

	return b.latest
}

// of is a carousel.FeedDescriptions.
func (s descriptionSet) of(stream *plan.Stream) *sdp.Session {
	return s[stream.PID]
}
