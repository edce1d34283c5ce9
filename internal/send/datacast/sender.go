// Package datacast sends the streams of a plan that are not MPE: pipes, PES streams, and data and
// object carousels.
//
// A stream is sent in units. A unit is the payload of one PES packet, a run of a pipe's bytes, or
// one section of a carousel. It passes these stages:
//
//  1. A reader, in a goroutine of its own, cuts the stream's file or directory into units ahead of
//     their time. It hands each unit over through a channel, which it closes at its end. A stream
//     with a live input has no reader, and its datagrams are pushed instead.
//  2. The unit waits in the Sender's queue until the stream's rate makes it due.
//  3. The Sender turns the unit into transport packets, and the multiplexer takes them one by one.
//     To the multiplexer, a Sender is only the mux.Source of a plan.Lane.
package datacast

import (
	"context"
	"fmt"
	"io/fs"
	"slices"
	"time"

	"github.com/rs/zerolog"

	"github.com/dvbh-playout/dvbh/internal/sys/folder"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

// leadIn is the time before a stream's first unit, in which the tables go out.
const leadIn = 100 * time.Millisecond

// Stats counts what a stream has done.
type Stats struct {
	Plan *plan.DataStream

	// These count bytes of payload, or of a carousel's sections. At all times
	// In = Sent + Queued + Dropped.
	In      int64
	Sent    int64
	Queued  int64
	Dropped int64

	// OutputDown counts the bytes of Dropped that came while the reader that sets the pace had stopped.
	OutputDown int64

	// Passes counts the times that the whole file or carousel has been sent.
	Passes int
	// Files counts the files that a carousel has on air.
	Files int
	// LeftOut counts the times that a carousel could not send a file.
	LeftOut int
	// Err is why the stream has stopped reading its file or directory.
	Err error
}

// Sender is the mux.Source of one stream. One goroutine may call Read, and another all the rest.
type Sender struct {
	Stats
	// File describes the file that the stream sends. It is nil for a carousel or a live input.
	File fs.FileInfo

	clock ts.Clock

	reader       *reader         // nil if the stream has a live input
	giveUp       <-chan struct{} // once it is closed, the Sender does not wait for the reader
	readerEnded  bool            // the reader's last unit has been taken
	readerPasses int             // the passes that are complete once the latest unit has left

	queue         [][]byte // the units that wait, of which the last may still grow
	lastUnitBegun int64    // the packet at which the last unit of the queue was begun

	unitSize int         // of the unit under way
	unsent   []ts.Packet // the packets of that unit that have yet to leave
	packets  []ts.Packet // the buffer in which unsent lies
	pesBytes []byte      // the buffer for a PES packet

	// The next unit is due when pacedBytes have left at the stream's rate since paceStart.
	paceStart  time.Duration
	pacedBytes int64
	nextPCR    time.Duration

	seam *seam // nil except in a loop
}

// Open checks that a stream's file or directory is there, and returns the stream's Sender. Until
// giveUp is closed, the Sender waits for Read whenever it has no unit.
func Open(
	p *plan.Plan, planned *plan.DataStream, log zerolog.Logger, giveUp <-chan struct{},
) (*Sender, error) {
	return OpenBearing(p, planned, log, giveUp, nil)
}

// OpenBearing is like Open, but goes on without a file or directory that cannot be read, if bearing
// says so. The Sender then has Troubles until Read finds that mended.
func OpenBearing(
	p *plan.Plan, planned *plan.DataStream, log zerolog.Logger, giveUp <-chan struct{}, bearing folder.Bearing,
) (*Sender, error) {
	s := &Sender{
		Stats:     Stats{Plan: planned},
		clock:     p.Multiplex.Clock,
		giveUp:    giveUp,
		paceStart: leadIn,
		seam:      newSeam(p, planned),
	}
	if planned.Path == "" {
		return s, nil
	}

	var err error
	if planned.Kind.IsCarousel() {
		err = bearing.Check(planned.Path, p.Written()...)
	} else {
		s.File, err = checkFile(planned.Path)
		if bearing.Bears(planned.Path) {
			err = nil
		}
	}

	if err != nil {
		return nil, fmt.Errorf("%v %s: %w", planned.Kind, planned.Path, err)
	}

	s.reader = newReader(planned, log)

	return s, nil
}

// Inherit takes the files that a carousel of an earlier plan has last read from the same directory. They stay
// on air for as long as they cannot be read anew. Inherit comes before Read.
func (s *Sender) Inherit(earlier *Sender) {
	if s.reader != nil && earlier.reader != nil {
		s.reader.watcher.Inherit(&earlier.reader.watcher)
	}
}

// Read reads the stream's file or directory until there is no more to send or ctx ends. If live is
// set, it follows the directory's changes, and waits for a file that cannot be read. For a stream with
// a live input it returns at once.
func (s *Sender) Read(ctx context.Context, live bool, ledgers Ledgers) {
	if s.reader != nil {
		s.reader.run(ctx, live, ledgers)
	}
}

// Troubles returns what keeps the stream's files off the air at present. It never waits.
func (s *Sender) Troubles() []folder.Trouble {
	if s.reader == nil {
		return nil
	}

	return slices.Concat(s.reader.watcher.Troubles.Get(), s.reader.troubles.Get())
}

// Follow goes over to a reloaded plan of the stream, which must be SentLike the present one.
func (s *Sender) Follow(p *plan.DataStream) { s.Plan = p }

// TakeOver takes over from the sender that had the same PID. It finishes the unit that the old
// sender has begun. If both have live inputs, it also keeps the counts and the datagrams that wait.
func (s *Sender) TakeOver(old *Sender) {
	s.unsent = old.unsent
	s.nextPCR = old.nextPCR

	if s.Plan.Path != "" || old.Plan.Path != "" {
		return
	}

	s.In = old.In
	s.Sent = old.Sent
	s.Queued = old.Queued
	s.Dropped = old.Dropped
	s.OutputDown = old.OutputDown
	s.unitSize = old.unitSize
	s.queue = old.queue
}

// Waiting reports whether datagrams of a live input have yet to leave.
func (s *Sender) Waiting() bool { return s.reader == nil && s.Queued > 0 }

// KeepsRunGoing reports whether a run should go on for the sake of this stream's file or directory. It
// should until the first pass has left. If the stream is alone, which means that nothing else keeps
// the run going, it should for as long as there is anything to send. A stream that waits for a path to
// be mended holds up no other.
func (s *Sender) KeepsRunGoing(alone bool) bool {
	hasMore := s.reader != nil && (!s.readerEnded || s.Queued > 0)

	return hasMore && (alone || s.Passes == 0 && !s.reader.isStranded.Load())
}
