package output

import (
	"io"

	"github.com/dvbh-playout/dvbh/ts"
)

// writer is an output that another Go program has supplied. That program also closes it.
type writer struct {
	destination io.Writer
}

func (w writer) write(packets []ts.Packet) (int, error) {
	if len(packets) == 0 {
		return 0, nil
	}

	n, err := w.destination.Write(ts.Bytes(packets))

	return n / ts.PacketSize, err
}

func (w writer) close() error { return nil }
