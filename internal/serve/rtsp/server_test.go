package rtsp

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"net/netip"
	"regexp"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// planWith returns a plan with some settings of the server. The server only names its input and its outputs.
func planWith(t testing.TB, settings string) *plan.Plan {
	return fixture.Plan(t, `multiplex: {frequency: 602 MHz, bitrate: 5 Mbit/s}
services: [{streams: [{destinations: 239.1.1.1, rate: 99 kbit/s}]}]
inputs: udp://127.0.0.1:5000?to=239.1.1.1:5000
outputs: ['rtp://239.5.1.1:1234?fec=10x5&ttl=4', 'udp://239.5.1.2:2000']
dvb_ip: {domain: a.example, rtsp: {`+settings+"}}")
}

func serve(t testing.TB, settings string) *Server {
	p := planWith(t, settings)

	s, err := Listen(netip.MustParseAddrPort("127.0.0.1:0"), p.Multiplex.Clock, 0, false)
	if err != nil {
		t.Fatal(err)
	}

	s.Offer(p, []byte("<record/>"))
	t.Cleanup(s.Close)

	return s
}

// until waits for a condition, but not for ever.
func until(t *testing.T, what string, holds func() bool) {
	t.Helper()

	deadline := time.Now().Add(patience)
	for !holds() {
		if time.Now().After(deadline) {
			t.Fatal("waited in vain until " + what)
		}

		time.Sleep(time.Millisecond)
	}
}

func awaitStreams(t *testing.T, s *Server, count int32) {
	t.Helper()

	until(t, fmt.Sprint(count, " sessions play"), func() bool { return s.ring.readers.Load() == count })
}

// No session plays in this test, so nothing is sent to the ports that it names.
func TestAnswersWithoutASession(t *testing.T) {
	const (
		setup   = "SETUP|Transport: "
		unicast = setup + "RTP/AVP;unicast;client_port=7000-7001"
	)

	s := serve(t, "sessions: 99")

	// Each request has a connection of its own.
	expect := func(request string, texts ...string) {
		t.Helper()
		dial(t, s).expect(request, texts...)
	}

	expect("OPTIONS *", " 200 ", "DESCRIBE, SETUP, PLAY, TEARDOWN, GET_PARAMETER")
	expect("OPTIONS|Timestamp: 12.50", "Timestamp: 12.50\n")
	expect("OPTIONS|Require: a.b", " 551 ", "Unsupported: a.b")

	expect("DESCRIBE", "application/sdp", "m=video 0 RTP/AVP 33\r\n", "b=AS:5000")
	expect("DESCRIBE|Accept: text/xml", "Content-Type: text/xml", "Content-Encoding: UTF-8", "\n\n<record/>")
	expect("DESCRIBE|Accept: text/xml;q=0.5, application/sdp", "v=0")
	expect("DESCRIBE|Accept: image/png", " 406 ")
	expect("DESCRIBE|If-Modified-Since: Fri, 01 Jan 2100 00:00:00 GMT", " 304 ")
	expect("DESCRIBE "+multiplexURL+"/x", " 404 ")

	expect("PAUSE", " 405 ", "Allow: ")
	expect("FETCH", " 501 ")
	expect("PLAY", " 454 ")
	expect("TEARDOWN|Session: x", " 454 ")

	expect("SETUP", " 400 ")
	expect(setup+"RTP/SAVP", " 461 ")
	expect(setup+"RTP/AVP;unicast;client_port=53", " 461 ")
	expect(setup+"RTP/AVP;unicast;client_port=5000", " 403 ") // That is the plan's own input.

	expect(unicast+";destination=127.0.0.2", " 403 ")
	expect(unicast+";mode=RECORD", " 461 ")
	expect(unicast+"|Bandwidth: 64000", " 453 ")
	expect(unicast+";destination=127.0.0.1", ";timeout=60", "client_port=7000-7001;server_port=")
	expect(unicast+";dvb_fec_base_port=7002", ";dvb_fec_base_port=7002;dvb_fec_max_block_size=")

	expect(setup+"RTP/SAVP, RTP/AVP;multicast",
		"RTP/AVP;multicast;destination=239.5.1.1;port=1234-1235;ttl=4;dvb-fec-base-port=1236")
	expect(setup+"MP2T/H2221/UDP;multicast", "destination=239.5.1.2;port=2000;")
	expect(setup+"RTP/AVP;multicast;destination=239.5.1.9", " 461 ")
}

func TestRefusalsOfBadRequests(t *testing.T) {
	const options = "OPTIONS * RTSP/1.0\r\nCSeq: 1\r\n"

	s := serve(t, "")
	longHeader := "A: " + strings.Repeat("b", 900) + "\r\n"

	for _, c := range []struct {
		request string
		status  string
	}{
		{request: "GET / HTTP/1.1\r\n", status: " 400 "},
		{request: "\x16\x03\x01", status: " 400 "},
		{request: "OPTIONS * RTSP/2.0\r\n", status: " 505 "},
		{request: "OPTIONS * RTSP/1.0\r\n\r\n", status: " 400 "},
		{request: "DESCRIBE " + strings.Repeat("a", 9000), status: " 414 "},
		{request: options + "Content-Length: 99999999\r\n\r\n", status: " 413 "},
		{request: options + "Content-Length: -1\r\n\r\n", status: " 400 "},
		{request: options + strings.Repeat(longHeader, 99), status: " 413 "},
	} {
		client := dial(t, s)
		io.WriteString(client.conn, c.request)

		if answer := client.next(); !strings.Contains(answer, c.status) {
			t.Errorf("%.60q: no %q in\n%s", c.request, c.status, answer)
		}
	}
}

func TestUnicastFromSetupToTeardown(t *testing.T) {
	const askState = "GET_PARAMETER|Content-Length: 14||Stream-state"

	s := serve(t, "fec: 2x2, raptor: 50%")
	rtpPort := listenUDP(t)
	rtcpPort := listenUDP(t)
	columnPort := listenUDP(t)
	raptorPort := listenUDP(t)
	plainPort := listenUDP(t)

	rtp := dial(t, s)
	ports := fmt.Sprintf("client_port=%d-%d;dvb-fec-base-port=%d;dvb-fec-enhance-port=%d",
		rtpPort.number, rtcpPort.number, columnPort.number, raptorPort.number)
	rtp.expect("SETUP|Transport: RTP/AVP;unicast;"+ports, "dvb-fec-oti=")

	plain := dial(t, s)
	plain.expect(fmt.Sprint("SETUP|Transport: RAW/RAW/UDP;unicast;client_port=", plainPort.number), " 200 ")

	rtp.expect(askState, "Stream-state: stopped")
	rtp.expect("PLAY|Range: npt=5-", " 457 ")
	rtp.expect("PLAY|Scale: 2", " 456 ")

	playing := rtp.expect("PLAY|Range: npt=now-", " 200 ")
	plain.expect("PLAY", " 200 ")

	rtp.expect(askState, "Stream-state: playing")
	rtp.expect("GET_PARAMETER|Content-Length: 10||position", " 451 ")
	rtp.expect("SETUP|Transport: RTP/AVP", " 455 ")

	awaitStreams(t, s, 2)
	first := streamToBoth(t, s, rtpPort, plainPort)

	announced := regexp.MustCompile(`seq=\d+;rtptime=\d+`).FindString(playing)
	got := fmt.Sprintf("seq=%d;rtptime=%d", binary.BigEndian.Uint16(first[2:]), binary.BigEndian.Uint32(first[4:]))

	if got != announced {
		t.Errorf("the stream begins with %s, and RTP-Info has %s", got, announced)
	}

	if report := rtcpPort.receive(); report[1] != 200 {
		t.Errorf("RTCP begins with % X, want a sender report", report[:2])
	}

	if got := len(columnPort.receive()); got != 12+16+1316 {
		t.Errorf("a column's packet has %d bytes, want 1344", got)
	}

	if got := len(raptorPort.receive()); got < 1316 {
		t.Errorf("a Raptor packet has %d bytes, want at least 1316", got)
	}

	rtp.expect("TEARDOWN", " 200 ")
	rtp.expect("PLAY", " 454 ")
	awaitStreams(t, s, 1)
}

// streamToBoth writes 400 datagrams' worth of packets, 20 at a time so that no socket overflows. Both ports
// must get them all. It returns the first RTP datagram.
func streamToBoth(t *testing.T, s *Server, rtpPort, plainPort *udpPort) (first []byte) {
	t.Helper()

	packets := make([]ts.Packet, 7*400)
	for i := range packets {
		packets[i][0] = ts.SyncByte
		packets[i][9] = byte(i)
	}

	for i := range 400 {
		if i%20 == 0 {
			s.Write(packets[7*i:][:7*20])
		}

		want := ts.Bytes(packets[7*i:][:7])
		datagram := rtpPort.receive()

		if datagram[0] != 0x80 || datagram[1] != 33 {
			t.Fatalf("RTP datagram %d begins with % X, want 80 21", i, datagram[:2])
		}

		if !bytes.Equal(datagram[12:], want) {
			t.Fatalf("RTP datagram %d has other packets", i)
		}

		if !bytes.Equal(plainPort.receive(), want) {
			t.Fatalf("plain datagram %d has other packets", i)
		}

		if i == 0 {
			first = datagram
		}
	}

	return first
}

// setTimeouts changes the timeout of the open sessions, so that a test need not race against it.
func setTimeouts(s *Server, timeout time.Duration) {
	s.keepAlive(func(session *session) bool {
		session.timeout = timeout

		return true
	})
}

func TestSessionsAreCappedAndTimeOut(t *testing.T) {
	const setup = "SETUP|Transport: RTP/AVP;multicast"

	s := serve(t, "sessions: 1, timeout: 1 s")
	first := dial(t, s)
	second := dial(t, s)

	first.expect(setup, ";timeout=1")
	setTimeouts(s, time.Hour)
	second.expect(setup, " 503 ", "Retry-After: 1")

	setTimeouts(s, 0)
	until(t, "the session has timed out", func() bool {
		sessions, _ := s.Sessions()

		return len(sessions) == 0
	})

	first.expect("PLAY", " 454 ")
	second.expect(setup, " 200 ")
}

func TestAClientThatNeverReadsHoldsNothingUp(t *testing.T) {
	s := serve(t, "")
	c := dial(t, s)
	c.expect("SETUP|Transport: RTP/AVP/TCP;unicast;interleaved=4-5", "interleaved=4-5")
	c.expect("PLAY", " 200 ")
	awaitStreams(t, s, 1)

	packets := make([]ts.Packet, 700)
	s.Write(packets)

	if start, _ := c.reader.R.Peek(6); string(start) != "$\x04\x05\x30\x80\x21" {
		t.Errorf("the stream begins with % X, want 1328 bytes of RTP on channel 4", start)
	}

	// That is far more than any socket holds.
	for range 1000 {
		s.Write(packets)
	}

	dial(t, s).expect("OPTIONS", " 200 ")

	go io.Copy(io.Discard, c.reader.R)

	until(t, "packets count as skipped", func() bool {
		_, skipped := s.Sessions()

		return skipped > 0
	})
}

func TestClientsAreToldOfAReload(t *testing.T) {
	const location = "Location: rtsp://127.0.0.2/x"

	s := serve(t, "")
	c := dial(t, s)
	c.expect("DESCRIBE|Accept: text/xml", " 200 ")
	c.expect("SETUP|Transport: RTP/AVP;multicast", " 200 ")

	s.Offer(planWith(t, ""), []byte("<changed/>"))

	message := c.next()
	if !strings.HasPrefix(message, "ANNOUNCE "+multiplexURL) || !strings.HasSuffix(message, "<changed/>") {
		t.Errorf("got %s\nwant an ANNOUNCE with the changed record", message)
	}

	io.WriteString(c.conn, "RTSP/1.0 200 OK\r\nCSeq: 1\r\n\r\n")
	s.Offer(planWith(t, "redirect: 'rtsp://127.0.0.2/x'"), []byte("<changed/>"))

	message = c.next()
	if !strings.HasPrefix(message, "REDIRECT ") || !strings.Contains(message, location) {
		t.Errorf("got %s\nwant a REDIRECT with %s", message, location)
	}

	c.expect("DESCRIBE", " 302 ", location)
}

// scriptedConn is a connection that reads a fixed text, and keeps what is written. It embeds the interface
// for the methods that the server does not call.
type scriptedConn struct {
	net.Conn
	in  io.Reader
	out bytes.Buffer
}

func (c *scriptedConn) Read(b []byte) (int, error)     { return c.in.Read(b) }
func (c *scriptedConn) Write(b []byte) (int, error)    { return c.out.Write(b) }
func (*scriptedConn) SetReadDeadline(time.Time) error  { return nil }
func (*scriptedConn) SetWriteDeadline(time.Time) error { return nil }
func (*scriptedConn) LocalAddr() net.Addr              { return &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)} }

// No packets are written to the server, so no session sends anything.
func FuzzRequests(f *testing.F) {
	s := serve(f, "")

	f.Add("SETUP " + multiplexURL + " RTSP/1.0\r\nCSeq: 1\r\n" +
		"Transport: RTP/AVP;unicast;client_port=7000-7001;dvb-fec-base-port=7002,RTP/AVP/TCP;interleaved=1\r\n\r\n")
	f.Add("$\x00\x00\x01x\r\n" +
		"DESCRIBE " + multiplexURL + " RTSP/1.0\r\nCSeq: 1\r\nAccept: text/xml;q=1\r\nContent-Length: 1\r\n\r\nx" +
		"RTSP/1.0 200 OK\r\n\r\n")

	f.Fuzz(func(t *testing.T, requests string) {
		conn := &scriptedConn{in: strings.NewReader(requests)}
		c := &connection{server: s, conn: conn, client: netip.MustParseAddr("127.0.0.1")}

		c.serve()
		s.endSessions(func(*session) bool { return true })

		if conn.out.Len() > 0 && !strings.HasPrefix(conn.out.String(), "RTSP/1.0 ") {
			t.Errorf("the server wrote %q, want a response", &conn.out)
		}
	})
}
