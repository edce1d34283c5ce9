package folder

import (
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

// Report counts a file that is left out, and logs why unless there have been too many.
func (p *Problems) Report(path string, err error) {
	n := p.count.Add(1)
	isPowerOfTwo := n&(n-1) == 0

	if n <= alwaysLogged || isPowerOfTwo {
		p.Log.Warn().Str("file", path).Int64("so_far", n).Msg("not sent: " + err.Error())
	}
}

// Count returns how many problems there have been.
func (p *Problems) Count() int64 { return p.count.Load() }

// Add counts a problem that the caller logs itself.
func (p *Problems) Add() { p.count.Add(1) }
