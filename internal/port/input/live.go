package input

import (
	"errors"
	"fmt"
	"net"
	"sync"
	"time"

	"github.com/dvbh-playout/dvbh/plan"
)

const (
	// PollInterval is how long datagrams gather in the kernel. Being woken for each would cost far more.
	PollInterval = 10 * time.Millisecond
	// LookInterval is the time between looks at an input's interface, and between tries of one that has failed.
	LookInterval = time.Second
	// receiveBuffer is asked of the kernel, to hold a second of a full multiplex.
	receiveBuffer = 4 << 20
	maxDatagram   = 1 << 16
	// MaxBacklog is more than can wait at an input. At a stop no more is read, since a flood never ends.
	MaxBacklog = 2 * receiveBuffer
)

// receiver is an open socket or device.
type receiver interface {
	// poll adds some of the datagrams that wait, and reports whether there may be more. It never waits.
	poll(b *Batch, in *plan.Input, now time.Duration) (more bool, err error)
	// drops returns the kernel's running count.
	drops() uint32
	// stale reports whether it must be opened again to hear anything.
	stale() bool
	Close() error
}

// Health is what has gone wrong with a live input.
type Health struct {
	// Lost counts the datagrams that the kernel dropped, and Reopened the times that the input came back.
	Lost, Reopened int64
	// Down is why it is not open, or nil.
	Down error
}

// Live is a socket or an interface. It opens itself again when its interface comes back.
type Live struct {
	options Options

	mutex    sync.Mutex
	planned  plan.Input
	receiver receiver // nil while it is down
	index    int      // of its interface, if it names one
	health   Health
	counted  uint32 // of the receiver's drops
	closed   bool
	heard    bool // since the last look
}

func openLive(in plan.Input, options Options) (*Live, error) {
	l := &Live{options: options, planned: in}
	return l, l.open()
}

func interfaceOf(in *plan.Input) (*net.Interface, error) {
	name := ""
	if in.UDP != nil {
		name = in.UDP.Interface
	} else if !in.Link.TUN {
		name = in.Link.Interface
	}
	if name == "" {
		return nil, nil
	}
	device, err := net.InterfaceByName(name)
	if err != nil {
		return nil, fmt.Errorf("interface %q: %w", name, errors.Unwrap(err))
	}
	return device, nil
}

func (l *Live) open() error {
	device, err := interfaceOf(&l.planned)
	if err != nil {
		return err
	}
	var r receiver
	if in := &l.planned; in.UDP != nil {
		r, err = openUDP(in.UDP, device, l.options.Warn)
	} else {
		r, err = openLink(in.Link, device, l.options.Warn)
	}
	if err != nil {
		return err
	}
	if l.receiver, l.counted = r, r.drops(); device != nil {
		l.index = device.Index
	}
	return nil
}

func (l *Live) shut(cause error) {
	if l.receiver != nil {
		l.countDrops()
		l.receiver.Close()
	}
	l.receiver, l.health.Down = nil, cause
}

func (l *Live) countDrops() {
	if drops := l.receiver.drops(); drops-l.counted < 1<<31 { // a device that has gone has no count
		l.health.Lost, l.counted = l.health.Lost+int64(drops-l.counted), drops
	}
}

// Look counts the kernel's drops, and opens the input again if it needs that. It may take a moment.
func (l *Live) Look() {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	if l.closed {
		return
	}
	if l.receiver != nil {
		if l.countDrops(); l.heard {
			l.heard = false
			return
		}
		if device, err := interfaceOf(&l.planned); err == nil && (device == nil || device.Index == l.index) && !l.receiver.stale() {
			return
		}
		l.shut(nil)
	}
	if l.health.Down = l.open(); l.health.Down == nil {
		l.health.Reopened++
	}
}

// Poll adds what waits, up to about size bytes, and reports whether there may be more. It never waits.
func (l *Live) Poll(b *Batch, size int) (more bool) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	now, before := l.options.Elapsed(), len(b.Records)
	const recordCost = 64
	for more = l.receiver != nil; more && len(b.memory)+recordCost*len(b.Records) < size; {
		var err error
		if more, err = l.receiver.poll(b, &l.planned, now); err != nil {
			l.shut(err)
			return false
		}
	}
	l.heard = l.heard || len(b.Records) > before
	return more
}

// Hears reports whether the input of another plan can be the same socket or device.
func (l *Live) Hears(in plan.Input) bool {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	if a, b := l.planned.UDP, in.UDP; a != nil && b != nil {
		return a.Address == b.Address && a.Interface == b.Interface && (a.Source == b.Source || !a.Address.Addr().IsMulticast())
	}
	return l.planned.Link != nil && in.Link != nil && *l.planned.Link == *in.Link
}

// Follow goes over to an input that it Hears.
func (l *Live) Follow(in plan.Input) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	l.planned = in
}

// Health returns the counts so far.
func (l *Live) Health() Health {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	return l.health
}

// Close may be called by any goroutine.
func (l *Live) Close() {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	if !l.closed {
		l.closed = true
		l.shut(l.health.Down)
	}
}
