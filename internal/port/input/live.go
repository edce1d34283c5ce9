package input

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"sync"
	"time"

	"github.com/dvbh-playout/dvbh/plan"
)

const (
	// PollInterval is for how long datagrams gather in the kernel. Being woken for each would cost far more.
	PollInterval = 10 * time.Millisecond

	// CheckInterval is the time between looks at an input's interface, and between tries of an input that
	// has failed.
	CheckInterval = time.Second

	// MaxBacklog is more bytes than can wait at an input. At a stop no more than that is read, since a flood
	// never ends.
	MaxBacklog = 2 * receiveBuffer

	// receiveBuffer is the number of bytes that a socket asks of the kernel. It holds a second of a full
	// multiplex.
	receiveBuffer = 4 << 20

	// maxDatagram is the size of a buffer that holds any datagram.
	maxDatagram = 1 << 16
)

var errReplaced = errors.New("its interface has changed")

// receiver is an open socket or device.
type receiver interface {
	// poll adds some of the datagrams that wait, and reports whether there may be more. It never waits.
	poll(b *Batch, in *plan.Input, now time.Duration) (more bool, err error)

	// drops returns the kernel's running count of the datagrams that it dropped.
	drops() uint32

	// stale reports whether the receiver must be opened again to hear anything.
	stale() bool

	close()
}

// Health says what has gone wrong with a live input.
type Health struct {
	// Lost counts the datagrams that the kernel dropped.
	Lost int64

	// Reopened counts the times that the input came back.
	Reopened int64

	// Down is why the input is not open, or nil.
	Down error
}

// Live is a socket or an interface. It opens itself again when its interface comes back. It is safe for
// concurrent use.
type Live struct {
	options Options

	mutex   sync.Mutex
	planned plan.Input
	health  Health
	closed  bool

	// receiver is nil while the input is down.
	receiver receiver

	// deviceIndex is the index that the input's interface had when it was opened, if it names an interface.
	deviceIndex int

	// countedDrops is the receiver's count of drops up to which health.Lost is right.
	countedDrops uint32

	// heard says that something has arrived since the last Check.
	heard bool
}

func openLive(in plan.Input, options Options) (*Live, error) {
	l := &Live{options: options, planned: in}

	err := l.open(in)

	// A process cannot gain a capability, but it may be given a TUN device that needs none.
	isFinal := errors.Is(err, fs.ErrPermission) && (in.Link == nil || !in.Link.TUN)
	if err != nil && (!options.MayHeal || isFinal) {
		return nil, err
	}

	return l, nil
}

// interfaceOf returns the interface that an input needs, or nil. A TUN input needs none, as it makes its own.
func interfaceOf(in *plan.Input) (*net.Interface, error) {
	var name string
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

// open opens the receiver, or notes why it cannot. The caller does not hold the mutex, so that Poll never
// waits for this.
func (l *Live) open(in plan.Input) error {
	var opened receiver

	device, err := interfaceOf(&in)

	switch {
	case err != nil:
	case in.UDP != nil:
		opened, err = openUDP(in.UDP, device, l.options.Warn)
	default:
		opened, err = openLink(in.Link, device, l.options.Warn)
	}

	l.mutex.Lock()
	defer l.mutex.Unlock()

	wasDown := l.health.Down != nil
	l.health.Down = err

	if err != nil {
		return err
	}

	l.receiver = opened
	l.countedDrops = opened.drops()

	if device != nil {
		l.deviceIndex = device.Index
	}

	if wasDown {
		l.health.Reopened++
	}

	if l.closed {
		l.closeReceiver()
	}

	return nil
}

// closeReceiver closes the receiver, if there is one, after counting its last drops.
func (l *Live) closeReceiver() {
	if l.receiver == nil {
		return
	}

	l.countDrops()
	l.receiver.close()
	l.receiver = nil
}

func (l *Live) countDrops() {
	drops := l.receiver.drops()
	added := drops - l.countedDrops

	// The count may wrap. It goes backwards only for a device that has gone, and so has no count.
	if int32(added) >= 0 {
		l.health.Lost += int64(added)
		l.countedDrops = drops
	}
}

// Check counts the kernel's drops, and opens the input again if it needs that. It may take a moment, in which
// Poll does not wait. Only one goroutine may call it.
func (l *Live) Check() {
	planned, isQuiet := l.takeStock()
	if !isQuiet {
		return
	}

	device, err := interfaceOf(&planned)
	if !l.keepIfItCanHear(device, err) {
		_ = l.open(planned) // Health tells of a failure.
	}
}

// takeStock counts the kernel's drops, and reports whether the input is wanted and has heard nothing since the
// last call.
func (l *Live) takeStock() (planned plan.Input, isQuiet bool) {
	l.mutex.Lock()
	defer l.mutex.Unlock()

	if l.receiver != nil {
		l.countDrops()
	}

	isQuiet = !l.closed && (l.receiver == nil || !l.heard)
	l.heard = false

	return l.planned, isQuiet
}

// keepIfItCanHear reports whether a silent receiver would still hear a datagram, and closes it if not. It is
// given the result of interfaceOf. An interface that has been removed and made again has the same name but
// another index.
func (l *Live) keepIfItCanHear(device *net.Interface, deviceErr error) bool {
	l.mutex.Lock()
	defer l.mutex.Unlock()

	if l.receiver == nil {
		return false
	}

	hasItsDevice := deviceErr == nil && (device == nil || device.Index == l.deviceIndex)
	if hasItsDevice && !l.receiver.stale() {
		return true
	}

	l.closeReceiver()
	l.health.Down = cmp.Or(deviceErr, errReplaced)

	return false
}

// Poll adds the datagrams that wait, until the batch has about size bytes. It reports whether there may be
// more. It never waits.
func (l *Live) Poll(b *Batch, size int) (more bool) {
	l.mutex.Lock()
	defer l.mutex.Unlock()

	now := l.options.Elapsed()
	recordsBefore := len(b.Records)
	more = l.receiver != nil

	for more && b.size() < size {
		var err error

		more, err = l.receiver.poll(b, &l.planned, now)
		if err != nil {
			l.closeReceiver()
			l.health.Down = err

			return false
		}
	}

	if len(b.Records) > recordsBefore {
		l.heard = true
	}

	return more
}

// CanServe reports whether an input of another plan can use the same socket or device.
func (l *Live) CanServe(in plan.Input) bool {
	l.mutex.Lock()
	defer l.mutex.Unlock()

	if l.planned.UDP != nil && in.UDP != nil {
		return sameSocket(l.planned.UDP, in.UDP)
	}

	return l.planned.Link != nil && in.Link != nil && *l.planned.Link == *in.Link
}

// sameSocket reports whether two inputs set their sockets up alike. The source matters only for a group,
// where it is part of the membership.
func sameSocket(a, b *plan.UDPInput) bool {
	if a.Address != b.Address || a.Interface != b.Interface {
		return false
	}

	return a.Source == b.Source || !a.Address.Addr().IsMulticast()
}

// Reconfigure takes on the settings of an input for which CanServe is true.
func (l *Live) Reconfigure(in plan.Input) {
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

// Close closes the input for good. It may be called more than once.
func (l *Live) Close() {
	l.mutex.Lock()
	defer l.mutex.Unlock()

	l.closed = true
	l.closeReceiver()
}
