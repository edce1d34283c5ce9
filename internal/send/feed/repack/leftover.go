package repack

import (
	"io"
	"time"

	"github.com/dvbh-playout/dvbh/internal/send/feed/source"
)

// leftoverMarker stands at both ends of a live stream's stages. If the reading ends after a silence, it marks what the
// stages then give up as left over.
type leftoverMarker struct {
	source.Sink

	reader io.Reader

	// lastSent is when the stages last gave a packet, and isStale says that the reading has ended long after that.
	lastSent time.Time
	isStale  bool
}

func (m *leftoverMarker) Read(b []byte) (int, error) {
	n, err := m.reader.Read(b)
	if err != nil {
		m.noteEnd()
	}

	return n, err
}

func (m *leftoverMarker) noteEnd() {
	m.isStale = m.isStale || time.Since(m.lastSent) >= minOutage
}

func (m *leftoverMarker) Send(packet source.Packet) error {
	m.lastSent = time.Now()
	packet.Leftover = m.isStale

	return m.Sink.Send(packet)
}
