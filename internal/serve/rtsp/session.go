package rtsp

import (
	"context"
	"net/netip"
	"time"

	"github.com/bluenviron/gortsplib/v5/pkg/base"

	"github.com/dvbh-playout/dvbh/internal/port/output"
	"github.com/dvbh-playout/dvbh/ts"
)

// sendInterval is the time between a session's looks at a ring that had nothing new.
const sendInterval = 4 * time.Millisecond

// session is what a client has set up. It belongs to that client's address.
type session struct {
	id        string
	client    netip.Addr
	url       *base.URL
	transport transport
	timeout   time.Duration

	// Ending the session ends ctx, which stops its stream.
	ctx  context.Context
	stop context.CancelFunc

	// The server's mutex guards the fields from here on.

	// control is the connection on which the session was last named.
	control *connection

	lastHeard time.Time
	playing   bool
}

// state returns the session's Stream-state.
func (s *session) state() string {
	if s.playing {
		return "playing"
	}

	return "stopped"
}

func (s *session) hasTimedOut() bool { return time.Since(s.lastHeard) > s.timeout }

func (s *session) sendsRTCPFrom(address netip.AddrPort) bool {
	return s.client == address.Addr().Unmap() && s.transport.ports[output.RTCPPortOffset] == address.Port()
}

// datagramsFor returns what puts the multiplex into datagrams for a unicast session, and sends them. The
// caller holds the server's mutex.
func (s *Server) datagramsFor(session *session, clock ts.Clock) *output.Datagrams {
	t := &session.transport
	control := session.control

	sendInterleaved := func(portOffset int, datagram []byte) error {
		frame := base.InterleavedFrame{Channel: int(t.ports[portOffset]), Payload: datagram}
		message, _ := frame.Marshal() // It never fails.

		return control.write(message)
	}

	sendUDP := func(portOffset int, datagram []byte) error {
		socket := s.streamSocket
		if portOffset == output.RTCPPortOffset {
			socket = s.rtcpSocket
		}

		_, err := socket.WriteToUDPAddrPort(datagram, netip.AddrPortFrom(session.client, t.ports[portOffset]))

		return err
	}

	if t.interleaved {
		return output.NewDatagrams(&t.format, clock, sendInterleaved)
	}

	return output.NewDatagrams(&t.format, clock, sendUDP)
}

// stream sends the multiplex until the session ends. What cannot be sent counts as skipped.
func (s *Server) stream(session *session, datagrams *output.Datagrams) {
	position := s.ring.join()
	defer s.ring.leave()

	ticker := time.NewTicker(sendInterval)
	defer ticker.Stop()

	packets := make([]ts.Packet, maxRead)

	for session.ctx.Err() == nil {
		n, skipped := s.ring.read(packets, position)
		position += int64(n) + skipped

		sent, _ := datagrams.Write(packets[:n])
		s.skipped.Add(skipped + int64(n-sent))

		if n == 0 {
			<-ticker.C
		}
	}
}
