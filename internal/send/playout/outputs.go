package playout

import (
	"github.com/dvbh-playout/dvbh/internal/port/output"
	"github.com/dvbh-playout/dvbh/internal/port/pace"
	"github.com/dvbh-playout/dvbh/internal/serve/headend"
	"github.com/dvbh-playout/dvbh/ts"
)

// bufferPackets is the most packets that are written at once. An offline run always writes so many.
const bufferPackets = 100 * pace.PacketsPerDatagram

// outputBuffer gathers the packets that the multiplexer builds, and writes them out together.
type outputBuffer struct {
	packets []ts.Packet
	outputs *output.Set
	headEnd *headend.Site // nil unless a live run has one
}

func newOutputBuffer() outputBuffer {
	return outputBuffer{packets: make([]ts.Packet, 0, bufferPackets)}
}

// next returns the buffer's next free packets, for the multiplexer to fill.
func (b *outputBuffer) next(count int64) []ts.Packet { return b.packets[len(b.packets):][:count] }

// keep adds so many of the packets that next has returned to the buffer's content.
func (b *outputBuffer) keep(count int) { b.packets = b.packets[:len(b.packets)+count] }

// flush writes the packets to the outputs and to the head-end, and empties the buffer.
func (b *outputBuffer) flush() error {
	if err := b.outputs.Write(b.packets); err != nil {
		return err
	}

	b.headEnd.Write(b.packets)
	b.packets = b.packets[:0]

	return nil
}
