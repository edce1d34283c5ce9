package folder

import (
	"errors"
	"sync/atomic"

	"github.com/rs/zerolog"
)

// alwaysLogged is how many problems get a line each. After them, only each power of two does.
const alwaysLogged = 100

// Problems counts and logs the files that a carousel leaves out. Any goroutine may use it.
type Problems struct {
	Log   zerolog.Logger
	count atomic.Int64
}

// Report counts a file that is left out or cannot be read anew, and logs why unless there have been too many.
func (p *Problems) Report(path string, err error) {
	n := p.count.Add(1)
	isPowerOfTwo := n&(n-1) == 0

	if n > alwaysLogged && !isPowerOfTwo {
		return
	}

	text := "not sent: " + err.Error()
	if _, staysOnAir := errors.AsType[keptOnAir](err); staysOnAir {
		text = err.Error()
	}

	p.Log.Warn().Str("file", path).Int64("so_far", n).Msg(text)
}

// keptOnAir is a problem in spite of which the last version of a file or a folder is still sent.
type keptOnAir struct {
	cause  error
	detail string // as in its Trouble
}

func (k keptOnAir) Error() string { return k.detail }
func (k keptOnAir) Unwrap() error { return k.cause }

// Count returns how many problems there have been.
func (p *Problems) Count() int64 { return p.count.Load() }

// Add counts a problem that the caller logs itself.
func (p *Problems) Add() { p.count.Add(1) }
