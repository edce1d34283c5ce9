package remote

import (
	"net"
	"net/netip"
	"path/filepath"
	"testing"
	"time"

	"github.com/pion/rtp"

	"github.com/dvbh-playout/dvbh/internal/testkit/encoder"
	"github.com/dvbh-playout/dvbh/internal/testkit/netns"
)

func dialFrom(t *testing.T, sender, destination string) net.Conn {
	t.Helper()

	to := net.UDPAddrFromAddrPort(netip.MustParseAddrPort(destination))

	conn, err := net.DialUDP("udp", &net.UDPAddr{IP: net.ParseIP(sender)}, to)
	if err != nil {
		t.Fatal(err)
	}

	t.Cleanup(func() { conn.Close() })

	return conn
}

func TestAGroupIsJoinedForTheSenderThatTheURLNames(t *testing.T) {
	if !netns.Enter(t) {
		return
	}

	p := play(t, open(t, "udp://232.1.1.1:5000?iface=lo&source=127.0.0.2", patient), new(recorder))

	wanted := encoder.NoiseClip(time.Second, 1)
	other := encoder.NoiseClip(time.Second, 2)
	sender := dialFrom(t, "127.0.0.2", "232.1.1.1:5000")
	stranger := dialFrom(t, "127.0.0.3", "232.1.1.1:5000")

	// A group gives no sign that it has been joined, so both send until the clip has come.
	p.await(t, "the clip", func() bool {
		send(t, stranger, chunks(other.TransportStream(t), datagramSize)...)
		send(t, sender, chunks(wanted.TransportStream(t), datagramSize)...)

		return countRuns(p.sink.frames(t, pictureMedium), framesOf(wanted, pictureMedium)[:10]) > 0
	})

	if countRuns(p.sink.frames(t, pictureMedium), framesOf(other, pictureMedium)[:1]) > 0 {
		t.Error("the other sender's picture has come")
	}
}

func TestTheSourceFiltersOfAnSDPChooseItsSenders(t *testing.T) {
	if !netns.Enter(t) {
		return
	}

	path := filepath.Join(t.TempDir(), "encoder.sdp")
	writeSDP(t, path, sdpHead+"a=source-filter: incl IN IP4 232.1.1.1 127.0.0.2 127.0.0.4\n"+
		"m=audio 5000 RTP/AVP 0\nc=IN IP4 232.1.1.1/16\n"+
		"m=audio 5000 RTP/AVP 0\nc=IN IP4 239.1.1.1/16\na=source-filter: excl IN IP4 * 127.0.0.3\n"+
		"m=audio 5000 RTP/AVP 0\nc=IN IP6 ff15::1\n")

	_, p := listen(t, path, patient)

	packet := func(ssrc uint32) []byte { return rtpPacket(rtp.Header{SSRC: ssrc}, nil) }

	for medium, group := range []string{"232.1.1.1:5000", "239.1.1.1:5000"} {
		send(t, dialFrom(t, "127.0.0.3", group), packet(3))
		send(t, dialFrom(t, "127.0.0.2", group), packet(2))
		p.awaitPayloads(t, medium, false, packet(2))

		send(t, dialFrom(t, "127.0.0.4", group), packet(4))
		p.awaitPayloads(t, medium, false, packet(2), packet(4))
	}

	send(t, dialFrom(t, "::1", "[ff15::1]:5000"), packet(6))
	p.awaitPayloads(t, 2, false, packet(6))
}

func TestAnAddressOfAnotherHostHasItsFileAndLine(t *testing.T) {
	if !netns.Enter(t) {
		return
	}

	path := filepath.Join(t.TempDir(), "encoder.sdp")
	writeSDP(t, path, sdpHead+"m=audio 5000 RTP/AVP 0\nc=IN IP4 192.0.2.1\n")

	listener, err := OpenSDP(path, hasty)
	if err != nil {
		t.Fatal(err)
	}

	wantError(t, listener.Play(t.Context(), new(recorder)), path+":6: 192.0.2.1:5000: cannot listen")
}
