package guide

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/dvbh-playout/dvbh/flute"
	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

func TestManyVersionsLeaveNothingBehind(t *testing.T) {
	h := newHandset()
	g := newsGuide()
	bootstrap := bootstrapOf(g)

	// Each second a container has a new version, and another takes the place of one with another id.
	for i := range 1500 {
		toi := flute.TOI(2 + 2*i)
		g.files = []sentFile{g.files[0], serviceFile(toi, 2, "News", "239.1.1.1"), fragmentsFile(toi+1, 3+i, 0, "<a/>")}
		h.hear(1, bootstrap, g)
	}

	h.expectServices(t, "News 239.1.1.1")

	s := h.sessions[1]
	receptions := len(s.receiver.Sessions[0].Receptions)

	if len(s.files) > 8 || receptions > 1100 || h.memory.kept > 4000 {
		t.Errorf("%d files, %d receptions and %d bytes are kept", len(s.files), receptions, h.memory.kept)
	}
}

func TestAFloodOfUndeclaredPacketsTakesBoundedMemory(t *testing.T) {
	h := newHandset()
	g := newsGuide()
	h.hear(1, bootstrapOf(g), g)

	stray := g.object(99, strings.Repeat("x", symbolSize))[0]
	for range 2 * maxPending / symbolSize {
		h.Take(stray, h.now)
	}

	for tsi := range uint64(2 * maxBootstraps) {
		other := bootstrapOf(g)
		other.address.TSI = 100 + tsi
		h.hear(1, other, bootstrapOf(g), g)
	}

	if h.memory.pending > maxPending || len(h.sessions) != maxBootstraps+1 {
		t.Errorf("%d bytes are pending in %d sessions", h.memory.pending, len(h.sessions))
	}

	h.expectServices(t, "News 239.1.1.1")
}

func TestOtherDatagramsCostNoAllocation(t *testing.T) {
	r := NewReceiver()
	datagram := sample.Datagram("239.1.1.1", 1200, 1)

	if allocations := testing.AllocsPerRun(100, func() { r.Take(datagram, 0) }); allocations != 0 {
		t.Errorf("a datagram takes %v allocations", allocations)
	}
}

func BenchmarkOtherDatagram(b *testing.B) {
	r := NewReceiver()
	datagram := sample.Datagram("239.1.1.1", 1200, 1)

	for b.Loop() {
		r.Take(datagram, 0)
	}
}

// FuzzReceiver puts bytes in the place of a bootstrap file, a container, two fragments, a packet and a datagram.
func FuzzReceiver(f *testing.F) {
	g := newsGuide()

	f.Add([]byte(g.files[1].content))
	f.Add([]byte(bootstrapOf(g).files[0].content))
	f.Add([]byte(acquisitionXML("News",
		"<SDPStream>"+sdpText("239.0.0.1")+"a=flute-tsi:7</SDPStream><SDPURI>x</SDPURI>")))
	f.Add(g.pass()[0][inet.IPv4HeaderSize+inet.UDPHeaderSize:])

	f.Fuzz(func(t *testing.T, data []byte) {
		text := string(data[:min(len(data), 8000)])

		g := newsGuide()
		g.files = append(g.files, containerFile(3, 3, []byte(text)), fragmentsFile(4, 4, 1, text, text))

		bootstrap := bootstrapOf(g)
		bootstrap.files = append(bootstrap.files, sentFile{toi: 3, location: "c", content: text})

		h := newHandset()
		h.hear(2, bootstrap, g)

		udp := inet.UDP{Source: netip.AddrPortFrom(g.address.Source, 4000), Destination: g.address.Destination}
		h.Take(udp.Append(nil, []byte(text)), h.now)
		h.Take(data, h.now)

		for _, service := range h.Services() {
			for _, session := range service.Sessions {
				if (session.SDP == nil) == (session.Lack.Text == "") {
					t.Errorf("%s has the session %+v", service.Name, session)
				}
			}
		}

		h.dropSessions(func(*session) bool { return true })

		if h.memory != (memory{}) {
			t.Errorf("without sessions, %+v are counted", h.memory)
		}
	})
}
