package state

import (
	"github.com/dvbh-playout/dvbh/internal/format/dsmcc"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

// A version number is too short never to come again. What matters is that a change always gets another
// number than the one before it, also after a crash. If the disk has the version v, a restart uses v for
// the same content and v+1 for any other. So a change that cannot be saved takes its number from a
// window that lies well ahead of v. With n values in all, there are two:
//
//	v+n/4 to v+n/2-1  is the reserve of the one run that has written the state.
//	v+n/2 to v+n-2    is for the runs that have never been able to write. They cannot know of each other,
//	                  so each begins at a place that follows the time of day.
//
// Within its window a run counts on by one, and after the end it begins again.

// field describes one kind of version number.
type field struct {
	values int

	// toggles says that the lowest bit must change with each version.
	toggles bool
}

var (
	tableField       = field{values: 1 << 5}
	segmentField     = field{values: 1 << 8}
	moduleField      = field{values: 1 << 8}
	transactionField = field{values: 1 << 14, toggles: true}
)

// window is a range of distances from a saved version, and the one at which a run begins.
type window struct {
	field
	first int
	last  int
	start int
}

// windowOf returns this run's window. The caller holds the mutex.
func (s *Store) windowOf(f field) window {
	if s.saver.hasSaved {
		return window{field: f, first: f.values / 4, last: f.values/2 - 1, start: f.values / 4}
	}

	w := window{field: f, first: f.values / 2, last: f.values - 2}

	place := s.now().Unix()
	if f.toggles {
		place *= 2
	}

	// No run begins at the end, which is where one that has gone round has just been.
	w.start = w.first + int(uint64(place)%uint64(w.last-w.first))

	return w
}

// distance returns how far a number is ahead of a saved one.
func (w window) distance(saved, number int) int {
	return (number - saved) & (w.values - 1)
}

func (w window) holds(saved, number int) bool {
	distance := w.distance(saved, number)

	return distance >= w.first && distance <= w.last
}

// inPlaceOf returns the number at which the run begins, in place of one that is not in the window.
func (w window) inPlaceOf(saved, number int) int {
	first := saved + w.start
	if w.toggles && first%2 != number%2 {
		first++
	}

	return first % w.values
}

// versioned is a stored version together with a digest of its content.
type versioned[V any] interface {
	comparable
	number() int

	// before returns an entry for another content, from which the next version is a given number.
	before(number int) V
}

func (v version) number() int { return int(v.Number) }

func (v version) before(number int) version {
	return version{Number: uint8(number - 1), Checksum: ^v.Checksum}
}

func (u use) number() int { return int(u.Version) }

func (u use) before(number int) use {
	return use{Key: u.Key, Version: uint16(number - 1), Digest: "unsaved"}
}

// change is a step from some versions to the next ones that the disk does not know of.
type change[K comparable, V versioned[V]] struct {
	saved    map[K]V
	previous map[K]V
	next     map[K]V
}

// intoWindow returns versions to go on from in place of the previous ones, so that each changed entry gets
// a number in the window. It reports whether any number then differs from the next ones.
//
// It cannot just replace the numbers, because one content may hold the version of another.
func (c change[K, V]) intoWindow(w window) (from map[K]V, moved bool) {
	from = make(map[K]V, len(c.next))

	for key, entry := range c.next {
		if previous, existed := c.previous[key]; existed && entry == previous {
			from[key] = entry

			continue
		}

		number := entry.number()

		if saved, isSaved := c.saved[key]; isSaved && !w.holds(saved.number(), number) {
			number = w.inPlaceOf(saved.number(), number)
			moved = true
		}

		from[key] = entry.before(number)
	}

	return from, moved
}

// SegmentVersions returns the versions of the SD&S segments that were last published.
func (s *Store) SegmentVersions() plan.Versions {
	s.mutex.Lock()
	defer s.mutex.Unlock()

	return loadVersions(s.content.Segments)
}

// SetSegmentVersions stores the versions of the SD&S segments before they are published. As a rule it
// returns nil. If a restart might use the versions again, it returns others to go on from: the caller then
// numbers the segments anew, and stores the outcome.
func (s *Store) SetSegmentVersions(versions plan.Versions) (instead plan.Versions) {
	s.mutex.Lock()
	defer s.mutex.Unlock()

	c := change[string, version]{previous: s.content.Segments, next: storeVersions(versions)}
	s.content.Segments = c.next

	if s.save() == nil || !s.isLive() {
		return nil
	}

	c.saved = s.saver.secured.Segments

	from, moved := c.intoWindow(s.windowOf(segmentField))
	if !moved {
		return nil
	}

	return loadVersions(from)
}

// Carousel returns the ids and versions that the data or object carousel on a PID has used.
func (s *Store) Carousel(pid ts.PID) dsmcc.Ledger {
	s.mutex.Lock()
	defer s.mutex.Unlock()

	return loadCarousel(s.content.Carousels[pid])
}

// SetCarousel stores the ids and versions of the data or object carousel on a PID, before they go on air.
// Its result is as with SetSegmentVersions.
func (s *Store) SetCarousel(pid ts.PID, ledger dsmcc.Ledger) (instead *dsmcc.Ledger) {
	s.mutex.Lock()
	defer s.mutex.Unlock()

	previous := s.content.Carousels[pid]
	next := storeCarousel(ledger)
	s.content.Carousels[pid] = next

	if s.save() == nil || !s.isLive() {
		return nil
	}

	saved := s.saver.secured.Carousels[pid]
	modules := change[uint16, use]{saved: saved.Modules, previous: previous.Modules, next: next.Modules}
	messages := change[uint16, use]{saved: saved.Messages, previous: previous.Messages, next: next.Messages}

	fromModules, modulesMoved := modules.intoWindow(s.windowOf(moduleField))
	fromMessages, messagesMoved := messages.intoWindow(s.windowOf(transactionField))

	if !modulesMoved && !messagesMoved {
		return nil
	}

	return new(loadCarousel(carousel{Modules: fromModules, Messages: fromMessages}))
}
