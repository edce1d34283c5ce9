package state

import (
	"bytes"
	"io/fs"
	"math/rand/v2"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

// condition is what is wrong with a memoryDisk.
type condition int

const (
	healthy  condition = iota
	full               // files cannot be replaced, but can be written in place
	readOnly           // nothing can be written
	flaky              // half of the writes fail, and some of those leave a torn or a whole slot
	hung               // writes wait until the condition changes
)

// memoryDisk holds the files of a state through any number of runs, and tells those runs the time.
type memoryDisk struct {
	mutex     sync.Mutex
	changed   *sync.Cond
	random    *rand.Rand
	files     map[string][]byte
	condition condition
	time      time.Time

	// user is the process that is alive. The writes of any other have no effect.
	user *process
}

// process is one run's view of a memoryDisk.
type process struct {
	*memoryDisk
	hasClaimed bool
}

func newMemoryDisk(seed uint64) *memoryDisk {
	d := &memoryDisk{random: rand.New(rand.NewPCG(seed, 0)), files: map[string][]byte{}, time: sample.Epoch}
	d.changed = sync.NewCond(&d.mutex)

	return d
}

// change changes the disk while nobody uses it.
func (d *memoryDisk) change(change func()) {
	d.mutex.Lock()
	defer d.mutex.Unlock()

	change()
	d.changed.Broadcast()
}

func (d *memoryDisk) set(c condition)            { d.change(func() { d.condition = c }) }
func (d *memoryDisk) pass(elapsed time.Duration) { d.change(func() { d.time = d.time.Add(elapsed) }) }

func (d *memoryDisk) now() (now time.Time) {
	d.change(func() { now = d.time })

	return now
}

// start opens the state for a live run.
func (d *memoryDisk) start(t *testing.T) *Store {
	t.Helper()

	p := &process{memoryDisk: d}
	d.change(func() { d.user = p })

	s, err := start("state", p, d.now)
	must(t, err)
	t.Cleanup(func() { d.kill(s) })

	return s
}

// kill ends a run without letting it write any more.
func (d *memoryDisk) kill(s *Store) {
	d.change(func() { d.user = nil })
	s.Close()
}

func (p *process) claim() (bool, error) {
	isNew := !p.hasClaimed
	p.hasClaimed = true

	return isNew, nil
}

func (p *process) release() {}

func (p *process) read(ending string) ([]byte, time.Time, error) {
	p.mutex.Lock()
	defer p.mutex.Unlock()

	text, exists := p.files[ending]
	if !exists {
		return nil, time.Time{}, fs.ErrNotExist
	}

	return bytes.Clone(text), sample.Epoch, nil
}

// refusal returns why a write fails, or nil. The caller holds the mutex.
func (p *process) refusal() error {
	for p.condition == hung && p.user == p {
		p.changed.Wait()
	}

	switch {
	case p.user != p || p.condition == readOnly:
		return syscall.EROFS
	case p.condition == flaky && p.random.IntN(2) == 0:
		return syscall.EIO
	}

	return nil
}

func (p *process) replace(ending string, text []byte) error {
	p.mutex.Lock()
	defer p.mutex.Unlock()

	if err := p.refusal(); err != nil {
		return err
	}
	if p.condition == full {
		return syscall.ENOSPC
	}

	p.files[ending] = bytes.Clone(text)

	return nil
}

func (p *process) probe(int) error {
	p.mutex.Lock()
	defer p.mutex.Unlock()

	if p.condition == full {
		return syscall.ENOSPC
	}

	return p.refusal()
}

func (p *process) overwrite(ending string, offset int, text []byte) error {
	p.mutex.Lock()
	defer p.mutex.Unlock()

	err := p.refusal()

	switch {
	case len(p.files[ending]) < offset+len(text):
		return fs.ErrNotExist
	case err == syscall.EIO:
		copy(p.files[ending][offset:], text[:min(p.random.IntN(2*len(text)), len(text))])
	case err == nil:
		copy(p.files[ending][offset:], text)
	}

	return err
}

// settle returns when the saver has tried to write all changes.
func settle(s *Store) {
	s.mutex.Lock()
	defer s.mutex.Unlock()

	s.changed()
	s.await(time.Minute)
}
