// Package input turns a plan's inputs into batches of IP datagrams with their arrival times.
package input

import (
	"fmt"
	"os"
	"time"

	"github.com/dvbh-playout/dvbh/mux"
	"github.com/dvbh-playout/dvbh/plan"
)

// Record is one thing that an input has read.
type Record struct {
	// Data is nil for a frame that is not IP.
	mux.Datagram
	// At is the time since the start of the run. In a capture it never decreases.
	At time.Duration
	// Mended counts the checksums that were finished.
	Mended uint8
	// Jumped says that the capture's clock leapt before this record.
	Jumped bool
	// Lost counts datagrams that were lost before this one could be read.
	Lost uint32
}

// Batch holds records and the memory of their datagrams.
type Batch struct {
	Records []Record
	memory  []byte
}

// Reset empties b for reuse.
func (b *Batch) Reset() { b.Records, b.memory = b.Records[:0], b.memory[:0] }

// keep returns a copy of data that lasts until Reset.
func (b *Batch) keep(data []byte) []byte {
	start := len(b.memory)
	b.memory = append(b.memory, data...)
	return b.memory[start:]
}

// Source is an open input: a *Capture or a *Live. One goroutine reads it, and another may close it.
type Source interface{ Close() }

// Options apply to all inputs.
type Options struct {
	// Plan gives the pace of a transport stream that has no bit rate of its own.
	Plan  *plan.Plan
	Stdin *os.File
	// MaxGap is the longest pause in a capture that is played as it is.
	MaxGap time.Duration
	// Elapsed gives the time since the start of the run, for live inputs.
	Elapsed func() time.Duration
	// Warn reports what does not stop an input.
	Warn func(message string)
}

// Open opens an input.
func Open(in plan.Input, options Options) (Source, error) {
	if in.Path != "" {
		return openCapture(in.Path, options)
	}
	l, err := openLive(in, options)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", in.Name, err)
	}
	return l, nil
}
