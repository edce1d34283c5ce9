package playout

import (
	"context"
	"fmt"
	"slices"

	"github.com/rs/zerolog"

	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/internal/send/datacast"
	"github.com/dvbh-playout/dvbh/internal/sys/hang"
	"github.com/dvbh-playout/dvbh/mux"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

// dataStream is a stream that is not MPE, with the goroutine that reads its file or directory.
type dataStream struct {
	env    *environment
	sender *datacast.Sender

	// openedAs is the plan that the stream was opened with. The reloader may read it, whereas the
	// sender's own plan belongs to the driver.
	openedAs *plan.DataStream

	cancel context.CancelFunc
	done   <-chan struct{} // closed when the goroutine has ended
}

func (s *dataStream) start(w *workers) {
	ctx, cancel := context.WithCancel(w.ctx)
	s.cancel = cancel

	name := streamSubject(s.openedAs.Service, s.openedAs.PID)
	s.done = w.startPart(ctx, name, func(ctx context.Context) {
		if s.env.live && s.openedAs.Kind.IsCarousel() {
			desk := s.env.pair.files.Open(fmt.Sprint("dsmcc ", s.openedAs.PID), name)
			defer desk.Close()

			s.sender.KeepInStep(desk)
		}

		s.sender.Read(ctx, s.env.live, s.env.store)
	})
}

// stop returns when the stream's goroutine has ended or has been given up.
func (s *dataStream) stop() {
	s.cancel()
	hang.Await(s.done)
}

// pid returns the stream's PID. Only the driver may call it.
func (s *dataStream) pid() ts.PID { return s.sender.Plan.PID }

// dataSet is the driver's end of all data streams.
type dataSet struct {
	streams []*dataStream // in the order of the plan's
}

// adopt goes over to the data streams of a plan. A new stream on the PID of an old one takes over
// from it in the multiplexer at once.
func (s *dataSet) adopt(next []*dataStream, planned []*plan.DataStream, m *mux.Mux, log zerolog.Logger) {
	for i, stream := range next {
		if old := s.on(stream.pid()); old != nil && old != stream {
			stream.sender.TakeOver(old.sender)
			m.Attach(stream.pid(), stream.sender)
		}

		stream.sender.Follow(planned[i])
	}

	for _, removed := range without(s.streams, next) {
		// A successor that takes datagrams too has inherited the queue.
		inherited := slices.ContainsFunc(next, func(successor *dataStream) bool {
			return successor.pid() == removed.pid() && successor.sender.Plan.Path == ""
		})

		if removed.sender.Waiting() && !inherited {
			log.Warn().Stringer("pid", removed.pid()).Int64("bytes", removed.sender.Queued).
				Msg("dropped, as a reload removed the stream")
		}
	}

	s.streams = next
}

// on returns the stream on a PID, or nil.
func (s *dataSet) on(pid ts.PID) *dataStream {
	for _, stream := range s.streams {
		if stream.pid() == pid {
			return stream
		}
	}

	return nil
}

// attachTo tells the multiplexer that each stream may have something new.
func (s *dataSet) attachTo(m *mux.Mux) {
	for _, stream := range s.streams {
		m.Attach(stream.pid(), stream.sender)
	}
}

// push gives the stream on a PID the payload of a datagram that arrives before the packet now.
func (s *dataSet) push(pid ts.PID, datagram mux.Datagram, now int64) {
	_, _, payload := inet.Payload(datagram.Data)
	sender := s.on(pid).sender

	if datagram.OutputDown {
		sender.Discard(payload)
	} else {
		sender.Push(payload, now)
	}
}

// hasQueued reports whether any stream has payloads of datagrams that have yet to leave.
func (s *dataSet) hasQueued() bool {
	return slices.ContainsFunc(s.streams, func(stream *dataStream) bool { return stream.sender.Waiting() })
}

// holdsRun reports whether the run should go on for the sake of any stream. Alone says that the run
// has nothing else to do.
func (s *dataSet) holdsRun(alone bool) bool {
	return slices.ContainsFunc(s.streams, func(stream *dataStream) bool { return stream.sender.KeepsRunGoing(alone) })
}
