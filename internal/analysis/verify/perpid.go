package verify

import (
	"iter"

	"github.com/dvbh-playout/dvbh/ts"
)

// perPID holds some state for each PID but the null PID. It is an array and no map, because it is
// read for each datagram. The zero value is empty.
type perPID[T any] [ts.NullPID]*T

// at returns the state of a PID, which is the zero T on the first call.
func (p *perPID[T]) at(pid ts.PID) *T {
	if p[pid] == nil {
		p[pid] = new(T)
	}

	return p[pid]
}

// all yields the PIDs that have a state, in ascending order.
func (p *perPID[T]) all() iter.Seq2[ts.PID, *T] {
	return func(yield func(ts.PID, *T) bool) {
		for pid, state := range p {
			if state != nil && !yield(ts.PID(pid), state) {
				return
			}
		}
	}
}
