package output

import (
	"errors"

	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

// udpSink is a udp:// or rtp:// output. Its datagrams leave through its socket.
type udpSink struct {
	socket    *Socket
	datagrams *Datagrams
}

func openUDP(out *plan.UDPOutput, p *plan.Plan) (*udpSink, error) {
	socket, err := Dial(out, p)
	if err != nil {
		return nil, err
	}

	return &udpSink{socket: socket, datagrams: NewDatagrams(out, p.Multiplex.Clock, socket.SendToOffset)}, nil
}

func (s *udpSink) write(packets []ts.Packet) (int, error) { return s.datagrams.Write(packets) }

func (s *udpSink) close() error {
	endErr := s.datagrams.End()

	return errors.Join(endErr, s.socket.Close())
}
