// Package state keeps what must survive a restart: the identifiers that were derived for a plan, the
// versions of tables, modules, records and fragments, and FLUTE's TOIs and FDT instance ids.
// docs/state.md says what that promises.
//
// A [Store] holds all of it in memory, and one goroutine, the saver, writes it to the disk. A live run
// goes on when the saver fails or hangs, so each kind of number has a way to do without it:
//
//   - sessions.go reserves TOIs ahead, and takes what cannot be reserved from the time of day.
//   - guide.go tells a guide whether a higher version is saved. If not, the fragment gets a new id.
//   - versions.go sets a part of each short version number aside for changes that are not saved.
//   - spare.go keeps a copy in space that is allocated ahead, which a full disk can still take.
package state

import (
	"fmt"
	"sync"
	"time"

	"github.com/dvbh-playout/dvbh/internal/sys/hang"
)

// Store is the state of one multiplex. Any goroutine may use it.
type Store struct {
	path string // empty if the state is only kept in memory

	// now tells the time of day in a live run. It is nil in an offline run, which has no use for
	// reserves and waits for the disk for as long as that takes.
	now func() time.Time

	mutex    sync.Mutex // guards the fields below, and is never held while the disk works
	content  content
	counters map[string]*counter // of the sessions that this run has asked for
	hasPlan  bool                // SetPlan has accepted a plan
	saver    saver
}

// Open reads the state of an offline run, if there is one yet, and keeps other processes off it. If the
// path is a directory, the file is state.json in it. Without a path, the state lasts as long as the process.
func Open(path string) (*Store, error) {
	return start(path, newHostFiles(path), nil)
}

// OpenLive is Open for a live run. It fails only if another process has the state, or the file is
// damaged or has a later format. Any other trouble shows in [Store.Trouble] for as long as it lasts.
func OpenLive(path string, now func() time.Time) (*Store, error) {
	return start(path, newHostFiles(path), now)
}

func start(path string, files fileSystem, now func() time.Time) (*Store, error) {
	s := &Store{path: path, now: now, content: newContent(), counters: map[string]*counter{}}
	if path == "" {
		return s, nil
	}

	s.saver = newSaver()
	go s.keepSaving(&disk{files: files, keepsSpare: s.isLive()})

	s.mutex.Lock()
	s.await(hang.Limit)
	err := s.saver.trouble
	s.mutex.Unlock()

	if err != nil && (!s.isLive() || refusesStart(err)) {
		_ = s.Close() // Nothing has changed, so nothing is saved.

		return nil, fmt.Errorf("state %s: %w", path, err)
	}

	return s, nil
}

func (s *Store) isLive() bool {
	return s.now != nil
}

// take adds what the disk holds to the content. As a rule that happens once, at the start. If the disk
// turns up later, what has gone on air in the meantime stays as it is. The caller holds the mutex.
func (s *Store) take(found content) {
	if s.isLive() {
		found.passTime(s.now())
	}

	s.avoidTOIsOf(found)
	s.content.fillFrom(found)

	if !s.saver.hasSaved {
		s.saver.secured = found
	}
}

// Trouble returns why the state is not saved as it should be, or nil. It never waits for the disk.
func (s *Store) Trouble() error {
	s.mutex.Lock()
	defer s.mutex.Unlock()

	return s.saver.problem()
}

// Close makes a last try to save the state, and lets other processes have it. It returns why the state
// is not saved.
func (s *Store) Close() error {
	if s.path == "" {
		return nil
	}

	s.mutex.Lock()
	if !s.saver.isClosed {
		s.returnReserves()
		s.saver.isClosed = true
		s.saver.wakeUp()
	}
	s.mutex.Unlock()

	var giveUp <-chan time.Time
	if s.isLive() {
		giveUp = time.After(hang.Limit)
	}

	select {
	case <-s.saver.ended:
		return s.Trouble()
	case <-giveUp:
		return unsaved(hang.ErrNoAnswer)
	}
}
