package folder

import (
	"sync/atomic"

	"github.com/rs/zerolog"
)

// Problems counts and logs the files that a carousel leaves out. Any goroutine may use it.
type Problems struct {
	Log   zerolog.Logger
	count atomic.Int64
}

// Report takes one.
func (p *Problems) Report(path string, err error) {
	const logged = 100 // then each power of two
	if n := p.count.Add(1); n <= logged || n&(n-1) == 0 {
		p.Log.Warn().Str("file", path).Int64("so_far", n).Msg("not sent: " + err.Error())
	}
}

// Count returns how many there have been.
func (p *Problems) Count() int64 { return p.count.Load() }

// Add counts one that the caller logs.
func (p *Problems) Add() { p.count.Add(1) }
