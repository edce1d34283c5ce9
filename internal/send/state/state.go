// Package state keeps what must survive a restart: the versions of tables and modules, TOIs and FDT instance ids.
package state

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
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
	format  = 1
	maxSize = 256 << 20
	// maxSessions are remembered. Past that, those that this run has not used are forgotten.
	maxSessions = 1024
)

// The types of format 1. Their JSON names never change.
type (
	envelope struct {
		Format int `json:"format"`
		// CRC is the CRC-32 (IEEE) of Content without white space.
		CRC     uint32          `json:"crc32"`
		Content json.RawMessage `json:"content"`
	}
	content struct {
		Tables    map[string]version  `json:"tables"`
		Sessions  map[string]session  `json:"sessions"`
		Segments  map[string]version  `json:"segments,omitempty"`
		Carousels map[ts.PID]carousel `json:"carousels,omitempty"`
	}
	carousel struct {
		Modules  map[uint16]use `json:"modules"`
		Messages map[uint16]use `json:"messages"`
	}
	use struct {
		Key     string `json:"key,omitempty"`
		Version uint16 `json:"version"`
		Digest  string `json:"digest"`
	}
	version struct {
		Number   uint8  `json:"version"`
		Checksum uint32 `json:"checksum"`
	}
	session struct {
		NextTOI      flute.TOI        `json:"next_toi"`
		NextInstance flute.InstanceID `json:"next_fdt_instance"`
		// Files holds the TOIs on air, by the digest of their entry in the FDT.
		Files map[string]flute.TOI `json:"files"`
	}
)

// Store is the state of one multiplex. Any goroutine may use it.
type Store struct {
	path  string // empty if it is only kept in memory
	lock  io.Closer
	mutex sync.Mutex
	content
	used  map[string]bool
	saved []byte
	err   error
}

// Open reads a state's file, if there is one, and keeps other processes off it. A directory holds it as state.json.
// Without a path, the state lasts as long as the process.
func Open(path string) (s *Store, err error) {
	s = &Store{path: path, content: content{map[string]version{}, map[string]session{}, nil, nil}, used: map[string]bool{}}
	if path == "" {
		return s, nil
	}
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		s.path = filepath.Join(path, "state.json")
	}
	if err = os.MkdirAll(filepath.Dir(s.path), 0o777); err == nil {
		s.lock, err = lock(s.path + ".lock")
	}
	if err == nil {
		err = s.read()
	}
	if err != nil {
		s.Close()
		return nil, fmt.Errorf("state %s: %w", s.path, err)
	}
	return s, nil
}

func (s *Store) read() error {
	f, err := os.Open(s.path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	defer f.Close()
	if info, err := f.Stat(); err == nil && (!info.Mode().IsRegular() || info.Size() > maxSize) {
		return fmt.Errorf("it is no regular file of up to %d MiB", maxSize>>20)
	}
	if s.saved, err = io.ReadAll(io.LimitReader(f, maxSize)); err != nil {
		return err
	}
	return s.decode(s.saved)
}

func (c *content) decode(text []byte) error {
	var e envelope
	var compact bytes.Buffer
	err := json.Unmarshal(text, &e)
	switch {
	case err != nil:
	case e.Format > format:
		return fmt.Errorf("it has format %d, and this version of dvbh reads up to %d; use a later one", e.Format, format)
	case e.Format < 1:
		err = errors.New("it has no format version")
	case json.Compact(&compact, e.Content) != nil || crc32.ChecksumIEEE(compact.Bytes()) != e.CRC:
		err = errors.New("its checksum is wrong")
	default:
		err = json.Unmarshal(e.Content, c)
	}
	if err == nil && (c.Tables == nil || c.Sessions == nil) {
		err = errors.New("it lacks tables or sessions")
	}
	if err != nil {
		return fmt.Errorf("the file is damaged (%w); restore it, or remove it to start afresh, after which handsets may keep old tables and files for a while", err)
	}
	return nil
}

// save replaces the file in one step, and returns when the disk has it.
func (s *Store) save() error {
	if s.path == "" {
		return nil
	}
	body, _ := json.Marshal(s.content) // strings and numbers cannot fail
	text, _ := json.MarshalIndent(envelope{format, crc32.ChecksumIEEE(body), body}, "", " ")
	if text = append(text, '\n'); bytes.Equal(text, s.saved) {
		s.err = nil
		return nil
	}
	f, err := os.Create(s.path + ".new")
	if err == nil {
		_, err = f.Write(text)
		err = errors.Join(err, f.Sync(), f.Close())
	}
	if err == nil {
		err = os.Rename(f.Name(), s.path)
	}
	if err != nil {
		s.err = fmt.Errorf("the state cannot be saved: %w", err)
		return s.err
	}
	if folder, err := os.Open(filepath.Dir(s.path)); err == nil {
		folder.Sync() // not every system can
		folder.Close()
	}
	s.saved, s.err = text, nil
	return nil
}

// Retry saves the state if the last try has failed, and returns why it still cannot.
func (s *Store) Retry() error {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.err != nil {
		return s.save()
	}
	return nil
}

func exported(stored map[string]version) plan.Versions {
	versions := plan.Versions{}
	for name, v := range stored {
		versions[name] = plan.Version(v)
	}
	return versions
}

func stored(versions plan.Versions) map[string]version {
	kept := map[string]version{}
	for name, v := range versions {
		kept[name] = version(v)
	}
	return kept
}

// Versions returns those of the tables.
func (s *Store) Versions() plan.Versions {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	versions := exported(s.Tables)
	for name, v := range versions {
		versions[name] = plan.Version{Number: v.Number % 32, Checksum: v.Checksum}
	}
	return versions
}

// SetVersions stores those of a plan, before it goes on air. If that fails, nothing has changed.
func (s *Store) SetVersions(versions plan.Versions) error {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	old, failure := s.Tables, s.err
	s.Tables = stored(versions)
	err := s.save()
	if err != nil {
		s.Tables, s.err = old, failure
	}
	return err
}

// SegmentVersions returns those of SD&S.
func (s *Store) SegmentVersions() plan.Versions {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return exported(s.Segments)
}

// SetSegmentVersions is SetLedger for those.
func (s *Store) SetSegmentVersions(versions plan.Versions) error {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.Segments = stored(versions)
	return s.save()
}

// Ledger returns what a session has used up.
func (s *Store) Ledger(id string) flute.Ledger {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.used[id] = true
	return flute.Ledger(s.Sessions[id])
}

// SetLedger stores a session's identifiers, before they go on air. If that fails, they still count in memory.
func (s *Store) SetLedger(id string, ledger flute.Ledger) error {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.Sessions[id] = session(ledger)
	for other := range s.Sessions {
		if len(s.Sessions) > maxSessions && !s.used[other] {
			delete(s.Sessions, other)
		}
	}
	return s.save()
}

func convert[From, To any](uses map[uint16]From, to func(From) To) map[uint16]To {
	converted := make(map[uint16]To, len(uses))
	for id, u := range uses {
		converted[id] = to(u)
	}
	return converted
}

// Carousel returns the ids and versions that the data or object carousel on a PID has used.
func (s *Store) Carousel(pid ts.PID) dsmcc.Ledger {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	c, read := s.Carousels[pid], func(u use) dsmcc.Use { return dsmcc.Use(u) }
	return dsmcc.Ledger{Modules: convert(c.Modules, read), Messages: convert(c.Messages, read)}
}

// SetCarousel is SetLedger for those.
func (s *Store) SetCarousel(pid ts.PID, ledger dsmcc.Ledger) error {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.Carousels == nil {
		s.Carousels = map[ts.PID]carousel{}
	}
	write := func(u dsmcc.Use) use { return use(u) }
	s.Carousels[pid] = carousel{convert(ledger.Modules, write), convert(ledger.Messages, write)}
	return s.save()
}

// Close lets other processes have the file.
func (s *Store) Close() {
	if s.lock != nil {
		s.lock.Close()
	}
}
