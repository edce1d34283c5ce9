package output

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"sync"
	"time"

	"github.com/dvbh-playout/dvbh/internal/port/pace"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

// Set holds the open outputs of a plan. Across a reload, two Sets share the outputs that stay the same.
type Set struct {
	live    bool
	outputs []*output

	// twins are the RTP streams that some of the outputs share.
	twins []twins
}

// Open opens all of a plan's outputs or none. It shares the outputs that stay the same with old, which may
// be nil. It refuses to write to a guarded file, or twice to one file. Begin or Abandon must follow.
func Open(p *plan.Plan, options Options, old *Set) (*Set, error) {
	if old == nil {
		old = new(Set)
	}

	for _, o := range old.outputs {
		options.Guarded = o.guard(options.Guarded)
	}

	set := &Set{live: options.Live}

	for _, planned := range p.Outputs {
		if shared := old.find(planned); shared != nil {
			set.outputs = append(set.outputs, shared)

			continue
		}

		o, err := openOutput(planned, p, options)
		if err != nil {
			set.Abandon(old)

			return nil, fmt.Errorf("output %s: %w", planned.Name, err)
		}

		set.outputs = append(set.outputs, o)
		options.Guarded = o.guard(options.Guarded)
	}

	set.joinTwins(old, p.Multiplex.Clock)

	return set, nil
}

// find returns the output that was opened with the same settings, or nil.
func (s *Set) find(planned plan.Output) *output {
	for _, o := range s.outputs {
		if reflect.DeepEqual(o.planned, planned) {
			return o
		}
	}

	return nil
}

// has reports whether an output belongs to the Set, which may be nil.
func (s *Set) has(o *output) bool { return s != nil && slices.Contains(s.outputs, o) }

// Begin empties the files that are new to this Set. Until then no file has changed.
func (s *Set) Begin() error {
	for _, o := range s.outputs {
		if err := o.begin(); err != nil {
			return o.failure(err)
		}
	}

	return nil
}

// Abandon closes the outputs that kept does not have, and removes the files that were made for them.
func (s *Set) Abandon(kept *Set) {
	_ = s.Close(kept) // Nothing was written, so nothing can be lost.

	for _, o := range s.outputs {
		if o.file != nil && !kept.has(o) {
			o.file.Abandon()
		}
	}
}

// Write sends packets to every output. Live, it fails only when no output is left that could ever work again,
// or when the reader that is the clock has gone for good.
func (s *Set) Write(packets []ts.Packet) error {
	for _, t := range s.twins {
		t.write(packets)
	}

	allBroken := len(s.outputs) > 0

	for _, o := range s.outputs {
		allBroken = allBroken && o.isBroken()

		if o.paced != nil {
			o.paced.put(packets)

			if o.paced.isBroken() {
				return o.failure(o.health.snapshot().Down)
			}

			continue
		}

		if o.queue != nil {
			o.queue.put(packets)

			continue
		}

		sent, err := o.sink.write(packets)
		o.health.count(sent, len(packets)-sent, err)

		if err != nil && !s.live {
			return o.failure(err)
		}
	}

	if allBroken {
		first := s.outputs[0]

		return fmt.Errorf("output %s: %w", first.planned.Name, first.health.snapshot().Down)
	}

	return nil
}

// LookAtReader tells how far the reader that is the clock has come, and how many packets have yet to enter its pipe.
// The Set must have such an output.
func (s *Set) LookAtReader() (look pace.Look, unwritten int64) { return s.outputs[0].paced.look() }

// NoteStoppedReader puts the output down whose reader is the clock. It comes up again by itself once that reads on.
func (s *Set) NoteStoppedReader() { s.outputs[0].health.count(0, 0, errReaderStopped) }

// Surplus returns how much more of the stream the first card holds than it should. It is ok only if there
// is a card and that card works.
func (s *Set) Surplus() (surplus time.Duration, ok bool) {
	for _, o := range s.outputs {
		if c, isCard := o.sink.(*card); isCard {
			return c.surplusTime()
		}
	}

	return 0, false
}

// Stats returns the counts, in the order of the plan's outputs.
func (s *Set) Stats() (list []Stats) {
	for _, o := range s.outputs {
		list = append(list, o.health.snapshot())
	}

	return list
}

// Close sends what is left to the outputs that kept does not have, and closes them. Kept may be nil.
func (s *Set) Close(kept *Set) error {
	s.endTwins(kept)

	errs := make([]error, len(s.outputs))

	// Each output may take a while, so they close side by side.
	var closing sync.WaitGroup

	for i, o := range s.outputs {
		if kept.has(o) {
			continue
		}

		closing.Go(func() {
			if err := o.close(); err != nil {
				errs[i] = o.failure(err)
			}
		})
	}

	closing.Wait()

	return errors.Join(errs...)
}
