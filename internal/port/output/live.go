package output

import (
	"net/netip"

	"github.com/dvbh-playout/dvbh/plan"
)

// LiveSocket sends the datagrams of a live run that are no transport stream, such as a carousel's. Like an output, it
// follows its link, counts what does not leave the host, and heals. One goroutine at a time may send.
type LiveSocket struct {
	watched *watchedSocket
	health  health
}

// OpenLive opens a socket as Dial does. With mayHeal, a failure that lies outside the plan is no error, and the socket
// is down until it can be opened.
func OpenLive(out *plan.UDPOutput, p *plan.Plan, mayHeal bool) (*LiveSocket, error) {
	s := new(LiveSocket)

	watched, err := openWatched(out, p, &s.health, mayHeal)
	if err != nil {
		return nil, err
	}

	s.watched = watched

	return s, nil
}

// Send sends a datagram to the output's own address, and reports whether it has left the host. It never waits.
func (s *LiveSocket) Send(payload []byte) bool { return s.count(s.watched.sendToOffset(0, payload)) }

// SendTo is Send to another address of the same IP version.
func (s *LiveSocket) SendTo(payload []byte, to netip.AddrPort) bool {
	socket := s.watched.socket.Load()
	if socket == nil {
		return s.count(s.watched.whyClosed())
	}

	return s.count(s.watched.judge(socket.Send(payload, to)))
}

func (s *LiveSocket) count(err error) (hasLeft bool) {
	if err != nil {
		s.health.count(0, 1, err)

		return false
	}

	s.health.count(1, 0, nil)

	return true
}

// Stats returns the socket's counts, which are all of datagrams. Any goroutine may call it.
func (s *LiveSocket) Stats() Stats { return s.health.snapshot() }

// Close closes the socket.
func (s *LiveSocket) Close() error { return s.watched.close() }
