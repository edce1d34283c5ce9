package state

import (
	"cmp"
	"fmt"
	"time"

	"github.com/dvbh-playout/dvbh/internal/sys/hang"
)

const (
	// patience is how long a live run puts off a new version for the sake of the disk.
	patience = 2 * time.Second

	// retryInterval is the time between two tries while there is trouble.
	retryInterval = time.Second

	// probeInterval is the time after which a live run that has had nothing to save tries its disk. Together with
	// hang.Limit, it leaves room within the 10 s in which an alarm must come.
	probeInterval = 2 * time.Second
)

// saver is what a Store knows of the goroutine that writes it. The Store's mutex guards it.
type saver struct {
	wake  chan struct{} // holds at most one request
	ended chan struct{}

	// turnEnded is closed and replaced after each turn at the disk.
	turnEnded chan struct{}

	// The changes of the content are numbered from 1. These are the latest one, the latest that a turn
	// has tried to write, and the latest that the disk has. Before the first turn, tried is -1.
	latest int
	tried  int
	saved  int

	// secured is what a restart would find, and hasSaved says that this run has written it.
	secured  content
	hasSaved bool

	trouble   error     // of the last turn
	isFailing bool      // the last turn has secured nothing, not even in the spare
	busySince time.Time // zero between two turns
	isClosed  bool
}

func newSaver() saver {
	return saver{
		wake:      make(chan struct{}, 1),
		ended:     make(chan struct{}),
		turnEnded: make(chan struct{}),
		tried:     -1,
	}
}

func (v *saver) wakeUp() {
	select {
	case v.wake <- struct{}{}:
	default:
	}
}

// busyFor returns how long the turn under way has taken, or 0.
func (v *saver) busyFor() time.Duration {
	if v.busySince.IsZero() {
		return 0
	}

	return time.Since(v.busySince)
}

func (v *saver) problem() error {
	switch {
	case v.busyFor() > hang.Limit:
		return unsaved(fmt.Errorf("its disk has not answered for %v", v.busyFor().Truncate(time.Second)))
	case v.trouble == nil:
		return nil
	case v.hasSaved && !v.isFailing:
		return fmt.Errorf("%w; until then its spare copy is kept up to date", unsaved(v.trouble))
	}

	return unsaved(v.trouble)
}

func unsaved(cause error) error {
	return fmt.Errorf("the state cannot be saved: %w", cause)
}

// changed asks the saver to write the content, and does not wait. The caller holds the mutex.
func (s *Store) changed() {
	if s.path == "" || s.saver.isClosed {
		return
	}

	if s.isLive() {
		s.content.Time = s.now().UTC()
	}

	s.saver.latest++
	s.saver.wakeUp()
}

// save has the content written, and returns an error unless a restart would then find it. The caller
// holds the mutex, which is let go of meanwhile.
func (s *Store) save() error {
	s.changed()

	if s.path == "" || s.await(patience) {
		return nil
	}

	return unsaved(cmp.Or(s.saver.trouble, hang.ErrNoAnswer))
}

// await waits until the saver has tried to write the latest change, and reports whether the disk has it.
// A live run waits only up to a limit, and not at all for a disk that has already taken longer than
// that. The caller holds the mutex, which is let go of meanwhile.
func (s *Store) await(limit time.Duration) bool {
	v := &s.saver
	wanted := v.latest

	var giveUp <-chan time.Time
	if s.isLive() {
		giveUp = time.After(limit - v.busyFor())
	}

	for gaveUp := false; v.tried < wanted && !gaveUp; {
		turnEnded := v.turnEnded
		s.mutex.Unlock()

		select {
		case <-turnEnded:
		case <-giveUp:
			gaveUp = true
		}

		s.mutex.Lock()
	}

	return v.saved >= wanted && !v.isClosed
}

// keepSaving is the saver's goroutine, which alone touches the disk. It ends when the Store is closed.
func (s *Store) keepSaving(d *disk) {
	defer close(s.saver.ended)
	defer d.files.release()

	for {
		isLast, err := s.takeTurn(d)
		if isLast {
			return
		}

		s.rest(d, err != nil)
	}
}

// rest returns when the next turn is due.
func (s *Store) rest(d *disk, hasFailed bool) {
	for {
		var retry, probe <-chan time.Time

		if hasFailed {
			retry = time.After(retryInterval)
		} else if s.isLive() {
			probe = time.After(probeInterval)
		}

		select {
		case <-s.saver.wake:
			return
		case <-retry:
			return
		case <-probe:
			s.probe(d)
		}
	}
}

// probe finds a disk that has failed while nothing changes, which may be for weeks. It then asks for a real save,
// whose failure is reported and tried again like any other.
func (s *Store) probe(d *disk) {
	s.mutex.Lock()
	s.saver.busySince = time.Now()
	s.mutex.Unlock()

	err := d.files.probe(d.size)

	s.mutex.Lock()
	defer s.mutex.Unlock()

	s.saver.busySince = time.Time{}

	if err != nil {
		s.changed()
	}
}

// takeTurn reads the disk if that is still to do, and writes what it lacks.
func (s *Store) takeTurn(d *disk) (isLast bool, err error) {
	v := &s.saver

	s.mutex.Lock()
	v.busySince = time.Now()
	s.mutex.Unlock()

	found, err := d.prepare()

	s.mutex.Lock()
	if found != nil {
		s.take(*found)
	}

	isLast = v.isClosed
	change := v.latest
	isDue := change > v.saved || change > 0 && v.trouble != nil
	snapshot := s.content.clone()
	s.mutex.Unlock()

	isSecured := false
	if isDue {
		isSecured, err = d.write(&snapshot)
	}

	s.mutex.Lock()
	defer s.mutex.Unlock()

	if isSecured {
		v.secured = snapshot
		v.saved = change
		v.hasSaved = true
	}

	v.tried = change
	v.trouble = err
	v.isFailing = err != nil && !isSecured
	v.busySince = time.Time{}

	close(v.turnEnded)
	v.turnEnded = make(chan struct{})

	return isLast, err
}
