// Package fault tells the two kinds of failure apart. A fault is found by a job that could be carried out, such as a
// run that dropped datagrams. Any other error means that the plan, the arguments or an input cannot be used.
package fault

import "errors"

type marked struct {
	error
}

func (m marked) Unwrap() error { return m.error }

// Mark returns an error with the same text that counts as a fault. It returns nil for nil.
func Mark(err error) error {
	if err == nil {
		return nil
	}

	return marked{error: err}
}

// Is reports whether an error, or one that it wraps, has been marked as a fault.
func Is(err error) bool {
	_, found := errors.AsType[marked](err)

	return found
}
