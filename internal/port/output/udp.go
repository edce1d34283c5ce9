package output

import (
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

// udpSink is a udp:// or rtp:// output. Its datagrams leave through its socket.
type udpSink struct {
	socket    *watchedSocket
	datagrams *Datagrams
}

func openUDP(out *plan.UDPOutput, p *plan.Plan, counts *health, mayHeal bool) (*udpSink, error) {
	socket, err := openWatched(out, p, counts, mayHeal)
	if err != nil {
		return nil, err
	}

	return &udpSink{socket: socket, datagrams: NewDatagrams(out, p.Multiplex.Clock, socket.sendToOffset)}, nil
}

func (s *udpSink) write(packets []ts.Packet) (int, error) { return s.datagrams.Write(packets) }

func (s *udpSink) close() error {
	// If the last datagram fails, the watcher's last look tells why. An error from here would cost the run its
	// summary.
	_ = s.datagrams.End()

	return s.socket.close()
}
