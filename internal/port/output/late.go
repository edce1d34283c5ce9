package output

import (
	"errors"
	"net"
	"syscall"

	"github.com/dvbh-playout/dvbh/internal/port/egress"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

// liesOutside reports whether an output has failed to open for the state of the host, which may change, and not for
// what the plan says.
func liesOutside(err error) bool {
	if errno, ok := errors.AsType[syscall.Errno](err); ok {
		return errno != syscall.EINVAL && errno != syscall.ENAMETOOLONG
	}

	_, isLookup := errors.AsType[*net.DNSError](err)

	return isLookup || errors.Is(err, egress.ErrNoInterface)
}

// unopenedSink returns a sink that opens itself when it is written to, for an output with a queue that could not be
// opened at the start. It returns nil for standard output, which nothing will mend.
func unopenedSink(planned plan.Output, p *plan.Plan, options Options) sink {
	switch {
	case planned.ASI != nil:
		return newCard(planned.ASI, p.Multiplex.Clock)
	case planned.Record != nil:
		return newRecorder(planned.Record, p.Multiplex.Clock, options.Date)
	case planned.Path == plan.StandardStream:
		return nil
	default:
		return &latePath{open: func() (sink, error) { return openSink(planned, p, options) }}
	}
}

// latePath is a file or a named pipe that could not be opened at the start.
type latePath struct {
	open func() (sink, error)

	// opened is nil until open has succeeded.
	opened sink
}

func (l *latePath) write(packets []ts.Packet) (int, error) {
	if l.opened == nil {
		opened, err := l.open()
		if err != nil {
			return 0, err
		}

		l.opened = opened
	}

	return l.opened.write(packets)
}

func (l *latePath) close() error {
	if l.opened == nil {
		return nil
	}

	return l.opened.close()
}
