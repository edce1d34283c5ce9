package remote

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	srt "github.com/datarhei/gosrt"

	"github.com/dvbh-playout/dvbh/internal/send/feed/source"
)

// maxRefusals is how many refused calls may wait to be reported. A flood of calls is not reported in full.
const maxRefusals = 8

// srtListener takes a transport stream from one SRT caller after another. It keeps listening while it has none, since
// a call that finds the port closed fails, and few encoders call again.
type srtListener struct {
	source *srtSource
	absent func(reason error)
}

// switchboard is shared by the goroutine that answers calls and the one that plays them.
type switchboard struct {
	// busy is set from when a call is accepted until it has been played, so accepted never holds more than one.
	busy     atomic.Bool
	accepted chan srt.Conn
	refusals chan string
	failed   chan error
}

// Play implements [source.Source].
func (l *srtListener) Play(ctx context.Context, sink source.Sink) error {
	listener, err := srt.Listen("srt", l.source.address, l.source.config)
	if err != nil {
		return fmt.Errorf("cannot %w", err)
	}

	board := &switchboard{
		accepted: make(chan srt.Conn, 1),
		refusals: make(chan string, maxRefusals),
		failed:   make(chan error, 1),
	}

	var answering sync.WaitGroup
	answering.Go(func() { board.failed <- l.answer(listener, board) })

	defer func() {
		listener.Close()
		answering.Wait()

		// A call may have been accepted while the listener closed.
		if len(board.accepted) > 0 {
			(<-board.accepted).Close()
		}
	}()

	return l.playCalls(ctx, board, sink)
}

func (l *srtListener) playCalls(ctx context.Context, board *switchboard, sink source.Sink) error {
	firstWait := time.NewTimer(l.source.silence)
	defer firstWait.Stop()

	// Without anyone else to tell, the reason for having no sender is a warning.
	absent := l.absent
	if absent == nil {
		absent = func(reason error) { sink.Warn(reason.Error()) }
	}

	for {
		select {
		case <-ctx.Done():
			return ctx.Err()

		case err := <-board.failed:
			return fmt.Errorf("cannot listen: %w", err)

		case <-firstWait.C:
			absent(errors.New("no sender has called yet"))

		case refusal := <-board.refusals:
			firstWait.Stop()
			sink.Warn(refusal)

			if l.absent != nil {
				l.absent(errors.New(refusal))
			}

		case conn := <-board.accepted:
			firstWait.Stop()
			sender := conn.RemoteAddr()

			gone, err := l.source.receive(ctx, conn, refusalSink{Sink: sink, refusals: board.refusals})
			if !gone {
				return err
			}

			board.busy.Store(false)
			absent(fmt.Errorf("waiting for the next call after that of %v: %w", sender, err))
		}
	}
}

// refusalSink reports refused calls while another call is being played.
type refusalSink struct {
	source.Sink
	refusals <-chan string
}

// Send implements [source.Sink].
func (s refusalSink) Send(packet source.Packet) error {
	if len(s.refusals) > 0 {
		s.Warn(<-s.refusals)
	}

	return s.Sink.Send(packet)
}

// answer accepts or refuses each call, until the listener fails or is closed.
func (l *srtListener) answer(listener srt.Listener, board *switchboard) error {
	for {
		request, err := listener.Accept2()
		if err != nil {
			return err
		}

		conn, err := l.admit(request, board.busy.Load())
		if err == nil {
			board.busy.Store(true)
			board.accepted <- conn

			continue
		}

		// The caller's port changes with each call, and would keep the sink from knowing a warning that recurs.
		caller, _, _ := splitPlace(request.RemoteAddr().String())

		select {
		case board.refusals <- fmt.Sprintf("refused a call from %s: %v", caller, err):
		default:
		}
	}
}

func (l *srtListener) admit(request srt.ConnRequest, busy bool) (srt.Conn, error) {
	refuse := func(code srt.RejectionReason, why string) (srt.Conn, error) {
		request.Reject(code)

		return nil, errors.New(why)
	}

	config := l.source.config
	needsPassphrase := config.Passphrase != ""

	switch {
	case config.StreamId != "" && request.StreamId() != config.StreamId:
		return refuse(srt.REJX_NOTFOUND, "its streamid is not the feed's")
	case needsPassphrase && !request.IsEncrypted():
		return refuse(srt.REJ_UNSECURE, "it has no passphrase, and the feed needs one")
	case !needsPassphrase && request.IsEncrypted():
		return refuse(srt.REJ_UNSECURE, "it has a passphrase, and the feed has none")
	case needsPassphrase && request.SetPassphrase(config.Passphrase) != nil:
		return refuse(srt.REJ_BADSECRET, "its passphrase is wrong")
	case busy:
		return refuse(srt.REJX_CONFLICT, "another sender is connected")
	}

	return request.Accept()
}
