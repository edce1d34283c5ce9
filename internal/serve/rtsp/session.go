package rtsp

import (
	"context"
	"net/netip"
	"time"

	"github.com/bluenviron/gortsplib/v5/pkg/base"

	"github.com/dvbh-playout/dvbh/internal/port/output"
	"github.com/dvbh-playout/dvbh/ts"
)

// sendInterval is the time between a session's looks at the ring.
const sendInterval = 4 * time.Millisecond

// session belongs to the address that has set it up. The server's mutex guards what changes.
type session struct {
	transport
	id      string
	client  netip.Addr
	url     *base.URL
	timeout time.Duration
	ctx     context.Context
	stop    context.CancelFunc

	control *connection // on which it was last named
	heard   time.Time
	playing bool
}

func (s *session) state() string {
	if s.playing {
		return "playing"
	}
	return "stopped"
}

func (s *Server) datagramsOf(session *session, clock ts.Clock) *output.Datagrams {
	c := session.control
	return output.NewDatagrams(&session.UDPOutput, clock, func(port int, datagram []byte) error {
		if session.interleaved {
			frame, _ := base.InterleavedFrame{Channel: int(session.ports[port]), Payload: datagram}.Marshal() // it never fails
			return c.write(frame)
		}
		socket := s.sockets[0]
		if port == output.RTCPPort {
			socket = s.sockets[1]
		}
		_, err := socket.WriteToUDPAddrPort(datagram, netip.AddrPortFrom(session.client, session.ports[port]))
		return err
	})
}

// stream sends the multiplex until the session ends. What cannot be sent counts as skipped.
func (s *Server) stream(session *session, datagrams *output.Datagrams) {
	place, packets, ticker := s.ring.join(), make([]ts.Packet, maxTake), time.NewTicker(sendInterval)
	defer s.ring.leave()
	for session.ctx.Err() == nil {
		n, skipped := s.ring.take(packets, place)
		sent, _ := datagrams.Write(packets[:n])
		place += int64(n) + skipped
		if s.skipped.Add(skipped + int64(n-sent)); n == 0 {
			<-ticker.C
		}
	}
}
