// Package output sends the transport stream to files, sockets and cards.
//
// Offline, outputs are written in turn, and the first failure ends the run. Live, no output can hold up the
// caller: sockets never wait, all else has a queue and a goroutine of its own, and what fails is tried again.
package output

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"reflect"
	"slices"
	"sync"
	"time"

	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

// retryInterval is the time between tries of an output that fails, and for which it must work to count as up.
const retryInterval = time.Second

type sink interface {
	// write returns how many of the packets it is done with. Only a card may leave some without an error.
	write(packets []ts.Packet) (int, error)
	close() error
}

// Options apply to all outputs.
type Options struct {
	Live    bool
	Stdout  *os.File
	Guarded []Guarded
	// Writer, if set, takes the place of Stdout.
	Writer io.Writer
	// Date returns the time of day on the multiplex's clock.
	Date func() time.Time
}

// Stats counts what became of an output's packets.
type Stats struct {
	Sent, Dropped int64
	// Failures counts the times that it went down, and Down is why it is, or nil.
	Failures int64
	Down     error
}

// health is an output's Stats. Any goroutine may use it.
type health struct {
	mutex    sync.Mutex
	stats    Stats
	failedAt time.Time
}

func (h *health) count(sent, dropped int, err error) {
	h.mutex.Lock()
	defer h.mutex.Unlock()
	s := &h.stats
	s.Sent, s.Dropped = s.Sent+int64(sent), s.Dropped+int64(dropped)
	switch {
	case err != nil && s.Down == nil:
		s.Failures++
		fallthrough
	case err != nil:
		s.Down, h.failedAt = cause(err), time.Now()
	case s.Down != nil && sent > 0 && time.Since(h.failedAt) > retryInterval:
		s.Down = nil
	}
}

func (h *health) get() Stats {
	h.mutex.Lock()
	defer h.mutex.Unlock()
	return h.stats
}

type output struct {
	plan.Output
	health
	sink  sink
	file  *File  // nil unless it is a file that Begin must empty
	queue *queue // nil if sink is written directly
}

// Set is the open outputs of a plan.
type Set struct {
	live bool
	list []*output
}

// Open opens all outputs or none, and shares those that stay the same with old, which may be nil.
// It refuses to write to a guarded file. Begin or Abandon must follow.
func Open(p *plan.Plan, options Options, old *Set) (*Set, error) {
	set := &Set{live: options.Live}
	if old == nil {
		old = new(Set)
	}
	for _, o := range old.list {
		if o.file != nil {
			options.Guarded = append(options.Guarded, Guarded{"the output " + o.Name, o.file.info})
		}
	}
	for _, planned := range p.Outputs {
		if i := slices.IndexFunc(old.list, func(o *output) bool { return reflect.DeepEqual(o.Output, planned) }); i >= 0 {
			set.list = append(set.list, old.list[i])
			continue
		}
		o := &output{Output: planned}
		if err := o.open(p, options); err != nil {
			set.Abandon(old)
			return nil, fmt.Errorf("output %s: %w", planned.Name, err)
		}
		if set.list = append(set.list, o); o.file != nil {
			options.Guarded = append(options.Guarded, Guarded{"the output " + o.Name, o.file.info})
		}
	}
	return set, nil
}

func (o *output) open(p *plan.Plan, options Options) (err error) {
	clock := p.Multiplex.Clock
	switch {
	case o.UDP != nil:
		o.sink, err = dial(o.UDP, p)
		return err
	case o.ASI != nil:
		o.sink, err = openCard(o.ASI, clock)
	case o.Record != nil:
		o.sink, err = openRecorder(o.Record, clock, options.Date)
	case o.Path == plan.StandardStream && options.Writer != nil:
		o.sink = writer{destination: options.Writer}
	case options.Live && isPipe(o.Path):
		o.sink = &pipe{path: o.Path}
	default:
		o.file, err = Claim(o.Path, options.Stdout, options.Guarded)
		o.sink = o.file
	}
	if err == nil && options.Live {
		o.queue = newQueue(o, clock)
	}
	return err
}

// Begin empties the files that are new. Until then none has changed.
func (s *Set) Begin() error {
	for _, o := range s.list {
		if o.file != nil && (o.queue == nil || !o.queue.started) {
			if err := o.file.Begin(); err != nil {
				return fmt.Errorf("output %s: %w", o.Name, cause(err))
			}
		}
		if o.queue != nil {
			o.queue.start()
		}
	}
	return nil
}

func (s *Set) has(o *output) bool { return s != nil && slices.Contains(s.list, o) }

// Abandon closes the outputs that kept does not have, and removes the files that were made for them.
func (s *Set) Abandon(kept *Set) {
	_ = s.Close(kept) // nothing was written
	for _, o := range s.list {
		if o.file != nil && !kept.has(o) {
			o.file.Abandon()
		}
	}
}

// Write sends packets to every output. Live, it fails only when none is left that could ever work again.
func (s *Set) Write(packets []ts.Packet) error {
	hopeless := len(s.list) > 0
	for _, o := range s.list {
		if hopeless = hopeless && o.queue != nil && o.queue.hopeless.Load(); o.queue != nil {
			o.queue.put(packets)
			continue
		}
		n, err := o.sink.write(packets)
		if o.count(n, len(packets)-n, err); err != nil && !s.live {
			return fmt.Errorf("output %s: %w", o.Name, cause(err))
		}
	}
	if hopeless {
		return fmt.Errorf("output %s: %w", s.list[0].Name, s.list[0].get().Down)
	}
	return nil
}

// Surplus returns how much more the first card holds than it should, if there is one and it works.
func (s *Set) Surplus() (surplus time.Duration, ok bool) {
	for _, o := range s.list {
		if o.ASI != nil {
			return o.queue.surplus()
		}
	}
	return 0, false
}

// Stats returns the counts, in the order of the plan's outputs.
func (s *Set) Stats() (list []Stats) {
	for _, o := range s.list {
		list = append(list, o.get())
	}
	return list
}

// Close sends what is left to the outputs that kept does not have, and closes them. Kept may be nil.
func (s *Set) Close(kept *Set) (err error) {
	errs := make([]error, len(s.list))
	var closing sync.WaitGroup
	for i, o := range s.list {
		if kept.has(o) {
			continue
		}
		closing.Go(func() {
			closeOutput := o.sink.close
			if o.queue != nil {
				closeOutput = o.queue.close
			}
			if err := closeOutput(); err != nil {
				errs[i] = fmt.Errorf("output %s: %w", o.Name, cause(err))
			}
		})
	}
	closing.Wait()
	return errors.Join(errs...)
}

// cause leaves out the path of an error whose message names the file already.
func cause(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return pathErr.Err
	}
	return err
}
