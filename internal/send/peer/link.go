// Package peer is the exchange between the two hosts of a pair, which keeps a standby in step.
//
// A host whose plan has the key peer posts a [Message] to the other host's status server several times a
// second, and gets that host's Message as the answer. Each host thus knows the other, even if only one has the
// key. The round trips also measure the offset of the two monotonic clocks, so no wall clock is relied on.
//
// A [Link] holds what has been heard, and says who leads. What a host does about it is up to package playout.
package peer

import (
	"context"
	"errors"
	"math/rand/v2"
	"net/http"
	"strconv"
	"sync"
	"time"
)

const (
	// Silence is how long a host is still counted on after its last message.
	Silence = 3 * time.Second

	// interval is the pause between two exchanges.
	interval = 200 * time.Millisecond

	// The first FirstExchanges with a host have only firstInterval between them. Until they are made, the
	// estimate of its clock is rough.
	FirstExchanges = 4
	firstInterval  = 20 * time.Millisecond

	// bytesPerSecond bounds the traffic of the exchange. Large messages lengthen the pause, up to longestPause.
	bytesPerSecond = 1 << 20
	longestPause   = Silence / 2
)

// View is how a host sees its pair at one moment.
type View struct {
	Role Role

	// Asks says that the plan names another host as the peer.
	Asks bool

	// Other is the other host's latest message. It is nil exactly if the role is Alone.
	Other *Message

	// ClockLead is by how much the other host's Link.Now is ahead of this host's, and Doubt is the most by
	// which that can be wrong. Only a host that asks knows its doubt.
	ClockLead time.Duration
	Doubt     time.Duration

	// IsRough says that a better ClockLead is only moments away.
	IsRough bool

	// Down is why the peer that the plan names has not been heard for Silence, or nil.
	Down error
}

// Lead returns by how much the time of the other host's multiplex is ahead of this host's, whose
// Message.Epoch is epoch. The role must not be Alone.
func (v View) Lead(epoch time.Duration) time.Duration {
	return v.ClockLead + epoch - v.Other.Epoch
}

// Link is one host's end of the exchange. Any goroutine may use it, and none of them waits for another's
// socket.
type Link struct {
	born   time.Time
	client *http.Client

	mutex sync.Mutex // guards the fields below

	instance Instance
	onAirAt  time.Duration

	// address is the peer that the plan names. isSelf says that it has turned out to be this host.
	address string
	isSelf  bool

	// These are about the instance that was heard last. They outlast its silence, so that the roles are
	// the same when it is heard again.
	other   *Message
	role    Role
	heardAt time.Duration
	clock   clockFilter

	// failure is why the latest exchange has failed. The address was last heard, or was named, at triedSince.
	failure    error
	triedSince time.Duration
}

// NewLink returns a link that has heard nothing. Close must follow.
func NewLink() *Link {
	return &Link{born: time.Now(), client: newClient(), instance: newInstance(), role: Alone}
}

func newInstance() Instance { return Instance(rand.Uint64() | 1) }

// Close closes the connection to the peer.
func (l *Link) Close() { l.client.CloseIdleConnections() }

// Now reads the monotonic clock that the times of a Message refer to.
func (l *Link) Now() time.Duration { return time.Since(l.born) }

// At returns what Now shows at a moment.
func (l *Link) At(moment time.Time) time.Duration { return moment.Sub(l.born) }

// Renew makes the host a new instance, as if it had just started. A host that has lost its place in time
// thus follows the other, which has kept its own.
func (l *Link) Renew() {
	l.mutex.Lock()
	defer l.mutex.Unlock()

	l.instance = newInstance()
	l.onAirAt = l.Now()
	l.other = nil
	l.role = Alone
}

// Name tells the link which peer the plan names. The address is empty if the plan names none.
func (l *Link) Name(address string) {
	l.mutex.Lock()
	defer l.mutex.Unlock()

	if address == l.address {
		return
	}

	l.address = address
	l.isSelf = false
	l.other = nil
	l.role = Alone
	l.failure = nil
	l.triedSince = l.Now()
}

// asks reports whether the plan names another host. The caller holds the mutex.
func (l *Link) asks() bool { return l.address != "" && !l.isSelf }

// header returns the header of the host's next message. The caller holds the mutex.
func (l *Link) header() Header {
	h := Header{Format: format, Instance: l.instance, Age: l.Now() - l.onAirAt, Asks: l.asks(), Role: l.role}

	if l.other != nil {
		h.Hears = l.other.Instance
		h.ClockLead = l.clock.lead
	}

	return h
}

// sign returns a message with its header, and the address of the peer.
func (l *Link) sign(own Message) (signed *Message, address string) {
	l.mutex.Lock()
	defer l.mutex.Unlock()

	own.Header = l.header()

	return &own, l.address
}

// Exchange posts a message to the peer that the plan names, and takes in the answer. It returns the pause
// before the next exchange, and why this one has failed.
func (l *Link) Exchange(ctx context.Context, token string, own Message) (pause time.Duration, err error) {
	signed, address := l.sign(own)

	got, err := l.post(ctx, address, token, signed)
	if err != nil {
		l.Fail(err)

		return interval, err
	}

	l.takeAnswer(address, signed.Instance, got)

	if l.View().IsRough {
		return firstInterval, nil
	}

	return min(max(interval, time.Duration(got.size)*time.Second/bytesPerSecond), longestPause), nil
}

// Fail notes why the peer could not be asked.
func (l *Link) Fail(reason error) {
	l.mutex.Lock()
	defer l.mutex.Unlock()

	l.failure = reason
}

// takeAnswer takes in what the host at an address has answered to an instance of this one.
func (l *Link) takeAnswer(address string, asker Instance, got answer) {
	l.mutex.Lock()
	defer l.mutex.Unlock()

	if address != l.address || asker != l.instance {
		return
	}

	l.failure = nil
	l.triedSince = l.Now()

	l.isSelf = got.message.Instance == l.instance
	if l.isSelf {
		return
	}

	l.hear(got.message)
	l.clock.add(got.trip)
}

// hear takes in a message of the other host. The caller holds the mutex.
func (l *Link) hear(m *Message) {
	if l.other == nil || l.other.Instance != m.Instance {
		l.role = Alone
		l.clock = clockFilter{}
	}

	l.role = chooseRole(l.header(), m.Header)
	l.other = m
	l.heardAt = l.Now()
}

// takeRequest takes in a message that another host has posted. A host that asks goes by the answers alone,
// which it can time. Any other keeps to one asker for as long as that one is heard.
func (l *Link) takeRequest(m *Message) {
	l.mutex.Lock()
	defer l.mutex.Unlock()

	// An asker that has not heard this instance yet has not measured its clock.
	if l.asks() || m.Hears != l.instance || m.Air == nil {
		return
	}

	if l.other != nil && l.other.Instance != m.Instance && l.Now()-l.heardAt < longestPause {
		return
	}

	l.hear(m)
	l.clock.lead = -m.ClockLead
}

// Answer serves a request to Route whose token has been checked. It calls own for this host's message.
func (l *Link) Answer(w http.ResponseWriter, r *http.Request, own func() Message) {
	received := l.Now()

	// A writer that has no deadlines has no socket to wait for.
	_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(exchangeTimeout))

	m, _, err := readMessage(r.Body)
	if err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)

		return
	}

	l.takeRequest(m)
	signed, _ := l.sign(own())

	text, err := signed.encode()
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)

		return
	}

	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Content-Length", strconv.Itoa(len(text)))
	w.Header().Set(receivedHeader, strconv.FormatInt(int64(received), 10))
	w.Header().Set(answeredHeader, strconv.FormatInt(int64(l.Now()), 10))
	w.Write(text)
}

// View returns how the host sees its pair now.
func (l *Link) View() View {
	l.mutex.Lock()
	defer l.mutex.Unlock()

	now := l.Now()

	if l.other != nil && now-l.heardAt < Silence {
		return View{
			Role:      l.role,
			Asks:      l.asks(),
			Other:     l.other,
			ClockLead: l.clock.lead,
			Doubt:     l.clock.doubt,
			IsRough:   l.asks() && l.clock.count < FirstExchanges,
		}
	}

	view := View{Role: Alone, Asks: l.asks()}

	if l.asks() && now-l.triedSince >= Silence {
		view.Down = l.failure
		if view.Down == nil {
			view.Down = errors.New("it has not answered")
		}
	}

	return view
}
