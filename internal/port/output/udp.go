package output

import (
	"errors"

	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

// udpSink is a socket and its datagrams.
type udpSink struct {
	*Socket
	*Datagrams
}

func dial(out *plan.UDPOutput, p *plan.Plan) (sink, error) {
	socket, err := Dial(out, p)
	if err != nil {
		return nil, err
	}
	return &udpSink{socket, NewDatagrams(out, p.Multiplex.Clock, socket.SendAfter)}, nil
}

func (s *udpSink) write(packets []ts.Packet) (int, error) { return s.Write(packets) }

func (s *udpSink) close() error { return errors.Join(s.End(), s.Close()) }
