// Package output sends the transport stream to files, sockets and cards.
//
// Offline, the outputs are written one after the other, and the first failure ends the run. Live, no output
// can hold up the caller: sockets never wait, every other output has a queue and a goroutine of its own,
// and an output that fails is tried again. Beside each socket a watcher follows the link, and finds what the
// host drops although sending has succeeded.
//
// Packets go from a [Set] to each output's sink, directly or through its queue. The caller of [Set.Write]
// owns the packets, and a queue copies them. The two outputs of SMPTE 2022-7 share one stream, which the Set
// writes to before it asks their sinks for the results.
//
// Where the reader of the first output is the clock, that output has a pacedQueue in place of a sink and a queue.
// It does not hold up the caller either, who asks [Set.LookAtReader] how much to write.
package output

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"time"

	"github.com/dvbh-playout/dvbh/internal/port/pace"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

// retryInterval is the time between tries of an output that fails. It is also for how long an output must
// work to count as up again.
const retryInterval = time.Second

// sink is one kind of destination, such as a file or a socket.
type sink interface {
	// write returns how many of the packets it is done with. Only a card may leave some without an error.
	write(packets []ts.Packet) (int, error)

	close() error
}

// Options apply to all outputs.
type Options struct {
	// Live says that the run keeps to real time, so that no output may hold it up.
	Live bool

	// MayHeal lets a live run start without an output that cannot be opened for a reason outside the plan. That
	// output is down until it can be opened.
	MayHeal bool

	// Stdout is where the output "-" goes.
	Stdout *os.File

	// Guarded lists the files that must not be overwritten.
	Guarded []Guarded

	// Writer, if set, takes the place of Stdout.
	Writer io.Writer

	// WriterFile is the file to which Writer leads, if it leads to one.
	WriterFile *os.File

	// Date returns the time of day on the multiplex's clock.
	Date func() time.Time
}

// output is one of a plan's outputs while it is open.
type output struct {
	planned plan.Output
	health  health
	sink    sink

	// file is the sink if that is a file which Begin must empty, and otherwise nil.
	file *File

	// queue is nil if the sink is written directly.
	queue *queue

	// paced takes the place of the sink and the queue if the output's reader is the clock.
	paced *pacedQueue
}

func openOutput(planned plan.Output, p *plan.Plan, options Options) (*output, error) {
	o := &output{planned: planned}

	var err error

	if p.Clock == plan.OutputClock && planned.Name == p.Outputs[0].Name && planned.Record == nil {
		o.paced, err = openPaced(planned, p.Multiplex.Clock, options, &o.health)

		return o, err
	}

	// A socket never waits, so it needs no queue.
	if planned.UDP != nil && planned.UDP.Twin != "" {
		o.sink, err = openTwinPath(planned.UDP, p, &o.health, options.MayHeal)

		return o, err
	}

	if planned.UDP != nil {
		o.sink, err = openUDP(planned.UDP, p, &o.health, options.MayHeal)

		return o, err
	}

	o.sink, err = openSink(planned, p, options)
	if err != nil {
		o.sink = unopenedSink(planned, p, options)
		if o.sink == nil || !options.MayHeal || !liesOutside(err) {
			return nil, err
		}

		o.health.count(0, 0, err)
	}

	o.file, _ = o.sink.(*File)

	if options.Live {
		o.queue = newQueue(o.sink, &o.health, p.Multiplex.Clock)

		// A reader may make the packets of queueTime come in much less.
		if p.Clock == plan.OutputClock {
			o.queue.limit = int(float64(o.queue.limit) * pace.TopSpeed)
		}
	}

	return o, nil
}

// openSink opens any destination but a socket.
func openSink(planned plan.Output, p *plan.Plan, options Options) (sink, error) {
	switch {
	case planned.ASI != nil:
		return openCard(planned.ASI, p.Multiplex.Clock)
	case planned.Record != nil:
		return openRecorder(planned.Record, p.Multiplex.Clock, options.Date)
	case planned.Path == plan.StandardStream && options.Writer != nil:
		return writer{destination: options.Writer}, nil
	case options.Live && isPipe(planned.Path):
		return &pipe{path: planned.Path}, nil
	}

	return Claim(planned.Path, options.Stdout, options.Guarded)
}

// guard adds the output's file, if it has one, to a list of guarded files.
func (o *output) guard(list []Guarded) []Guarded {
	if o.file == nil {
		return list
	}

	return append(list, Guarded{What: "the output " + o.planned.Name, Info: o.file.info})
}

// begin empties the output's file and starts its queue, unless an earlier Set has done so.
func (o *output) begin() error {
	if o.paced != nil {
		o.paced.start()

		return nil
	}

	// The file of a queue that runs belongs to the queue's goroutine.
	if o.queue != nil && o.queue.started {
		return nil
	}

	if o.file != nil {
		if err := o.file.Begin(); err != nil {
			return err
		}
	}

	if o.queue != nil {
		o.queue.start()
	}

	return nil
}

// isBroken reports whether the output has failed and can never work again.
func (o *output) isBroken() bool { return o.queue != nil && o.queue.broken.Load() }

func (o *output) close() error {
	if o.paced != nil {
		return o.paced.close()
	}

	if o.queue != nil {
		return o.queue.close()
	}

	return o.sink.close()
}

// failure returns an error that names the output.
func (o *output) failure(err error) error {
	return fmt.Errorf("output %s: %w", o.planned.Name, withoutPath(err))
}

// withoutPath leaves out the path of an error, for a message that names the file already.
func withoutPath(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return pathErr.Err
	}

	return err
}
