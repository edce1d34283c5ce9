// Package state keeps what must survive a restart: the versions of tables and modules, TOIs and FDT
// instance ids.
package state

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"sync"

	"github.com/dvbh-playout/dvbh/flute"
	"github.com/dvbh-playout/dvbh/internal/format/dsmcc"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	// maxSessions is how many FLUTE sessions are remembered. Past that, sessions that this run has
	// not used are forgotten.
	maxSessions = 1024
	// tableVersions is how many values the version_number of a table has.
	tableVersions = 32
)

// Store is the state of one multiplex. Any goroutine may use it.
type Store struct {
	path string    // empty if the state is only kept in memory
	lock io.Closer // keeps other processes off the file, and may be nil

	mutex        sync.Mutex // guards the fields below
	content      content
	usedSessions map[string]bool // the sessions that this run has asked for
	saved        []byte          // the text that the file has
	saveErr      error           // why the last save has failed, or nil
}

// Open reads the file of a state, if there is one, and keeps other processes off it. If the path is
// a directory, the file is state.json in it. Without a path, the state lasts as long as the process.
func Open(path string) (*Store, error) {
	s := &Store{
		path:         path,
		content:      content{Tables: map[string]version{}, Sessions: map[string]session{}},
		usedSessions: map[string]bool{},
	}
	if path == "" {
		return s, nil
	}

	if info, err := os.Stat(path); err == nil && info.IsDir() {
		s.path = filepath.Join(path, "state.json")
	}

	if err := s.lockAndRead(); err != nil {
		s.Close()

		return nil, fmt.Errorf("state %s: %w", s.path, err)
	}

	return s, nil
}

func (s *Store) lockAndRead() error {
	err := os.MkdirAll(filepath.Dir(s.path), 0o777)
	if err != nil {
		return err
	}

	s.lock, err = lock(s.path + ".lock")
	if err != nil {
		return err
	}

	s.saved, err = readFile(s.path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}

	return s.content.decode(s.saved)
}

// save writes the state to its file unless the file has it already. The caller holds the mutex.
func (s *Store) save() error {
	if s.path == "" {
		return nil
	}

	text := s.content.encode()
	if !bytes.Equal(text, s.saved) {
		if err := replaceFile(s.path, text); err != nil {
			s.saveErr = fmt.Errorf("the state cannot be saved: %w", err)

			return s.saveErr
		}
	}

	s.saved = text
	s.saveErr = nil

	return nil
}

// Retry saves the state if the last try has failed, and returns why it still cannot be saved.
func (s *Store) Retry() error {
	s.mutex.Lock()
	defer s.mutex.Unlock()

	if s.saveErr == nil {
		return nil
	}

	return s.save()
}

// Versions returns the versions of the tables that were last on air.
func (s *Store) Versions() plan.Versions {
	s.mutex.Lock()
	defer s.mutex.Unlock()

	versions := loadVersions(s.content.Tables)
	for name, v := range versions {
		v.Number %= tableVersions
		versions[name] = v
	}

	return versions
}

// SetVersions stores the versions of a plan's tables, before the plan goes on air. If they cannot
// be saved, the store stays as it was.
func (s *Store) SetVersions(versions plan.Versions) error {
	s.mutex.Lock()
	defer s.mutex.Unlock()

	oldTables := s.content.Tables
	oldErr := s.saveErr
	s.content.Tables = storeVersions(versions)

	err := s.save()
	if err != nil {
		s.content.Tables = oldTables
		s.saveErr = oldErr
	}

	return err
}

// SegmentVersions returns the versions of the SD&S segments that were last published.
func (s *Store) SegmentVersions() plan.Versions {
	s.mutex.Lock()
	defer s.mutex.Unlock()

	return loadVersions(s.content.Segments)
}

// SetSegmentVersions stores the versions of the SD&S segments. If they cannot be saved, they still
// count in memory.
func (s *Store) SetSegmentVersions(versions plan.Versions) error {
	s.mutex.Lock()
	defer s.mutex.Unlock()

	s.content.Segments = storeVersions(versions)

	return s.save()
}

// Ledger returns the identifiers that a FLUTE session has used up.
func (s *Store) Ledger(id string) flute.Ledger {
	s.mutex.Lock()
	defer s.mutex.Unlock()

	s.usedSessions[id] = true

	return flute.Ledger(s.content.Sessions[id])
}

// SetLedger stores the identifiers of a FLUTE session, before they go on air. If they cannot be
// saved, they still count in memory.
func (s *Store) SetLedger(id string, ledger flute.Ledger) error {
	s.mutex.Lock()
	defer s.mutex.Unlock()

	sessions := s.content.Sessions
	sessions[id] = session(ledger)

	for other := range sessions {
		if len(sessions) > maxSessions && !s.usedSessions[other] {
			delete(sessions, other)
		}
	}

	return s.save()
}

// Carousel returns the ids and versions that the data or object carousel on a PID has used.
func (s *Store) Carousel(pid ts.PID) dsmcc.Ledger {
	s.mutex.Lock()
	defer s.mutex.Unlock()

	return loadCarousel(s.content.Carousels[pid])
}

// SetCarousel stores the ids and versions of the data or object carousel on a PID, before they go
// on air. If they cannot be saved, they still count in memory.
func (s *Store) SetCarousel(pid ts.PID, ledger dsmcc.Ledger) error {
	s.mutex.Lock()
	defer s.mutex.Unlock()

	if s.content.Carousels == nil {
		s.content.Carousels = map[ts.PID]carousel{}
	}
	s.content.Carousels[pid] = storeCarousel(ledger)

	return s.save()
}

// Close lets other processes have the file.
func (s *Store) Close() {
	if s.lock != nil {
		s.lock.Close()
	}
}
