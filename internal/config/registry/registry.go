// Package registry keeps track of which place in a plan holds which identifier, so that none is
// used twice.
package registry

import (
	"github.com/dvbh-playout/dvbh/internal/config/document"
	"github.com/dvbh-playout/dvbh/internal/config/scalar"
)

// Registry hands out the identifiers of one kind, each to one holder.
type Registry[T scalar.Unsigned] struct {
	kind    string
	holders map[T]document.Value
}

// New returns an empty registry. Messages call its identifiers by the name kind, such as "PID".
func New[T scalar.Unsigned](kind string) *Registry[T] {
	return &Registry[T]{kind: kind, holders: map[T]document.Value{}}
}

// Taken reports whether an identifier has a holder.
func (r *Registry[T]) Taken(id T) bool {
	_, taken := r.holders[id]

	return taken
}

// Claim takes the identifier that the plan gives at a place. If it is taken, that is a mistake there.
func (r *Registry[T]) Claim(id T, at document.Value) {
	if holder, taken := r.holders[id]; taken {
		at.Failf("%s %v is used twice; it is also %s", r.kind, id, holder.Where())

		return
	}

	r.holders[id] = at
}

// Reserve gives an identifier to a holder, whether or not another has it.
func (r *Registry[T]) Reserve(id T, holder document.Value) {
	r.holders[id] = holder
}

// Next takes the first free identifier from first on.
func (r *Registry[T]) Next(first T, holder document.Value) T {
	id := first
	for r.Taken(id) {
		id++
	}

	r.holders[id] = holder

	return id
}
