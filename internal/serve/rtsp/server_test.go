package rtsp

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"net/netip"
	"net/textproto"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	address  = "rtsp://127.0.0.1/multiplex"
	patience = 30 * time.Second
)

// planWith has multicast outputs, which the server only names.
func planWith(t testing.TB, settings string) *plan.Plan {
	return fixture.Plan(t, `multiplex: {frequency: 602 MHz, bitrate: 5 Mbit/s}
services: [{streams: [{destinations: 239.1.1.1, rate: 99 kbit/s}]}]
inputs: udp://127.0.0.1:5000?to=239.1.1.1:5000
outputs: ['rtp://239.5.1.1:1234?fec=10x5&ttl=4', 'udp://239.5.1.2:2000']
dvb_ip: {domain: a.example, rtsp: {`+settings+"}}")
}

func serve(t testing.TB, settings string) *Server {
	p := planWith(t, settings)
	s, err := Listen(netip.MustParseAddrPort("127.0.0.1:0"), p.Multiplex.Clock, 0)
	if err != nil {
		t.Fatal(err)
	}
	s.Offer(p, []byte("<record/>"))
	t.Cleanup(s.Close)
	return s
}

// client writes its requests out, and reads answers without gortsplib.
type client struct {
	*testing.T
	net.Conn
	*textproto.Reader
	session string
}

func dial(t *testing.T, s *Server) *client {
	conn, err := net.Dial("tcp", s.listener.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	conn.SetDeadline(time.Now().Add(patience))
	return &client{T: t, Conn: conn, Reader: textproto.NewReader(bufio.NewReader(conn))}
}

// next returns a message with a line for each header.
func (c *client) next() string {
	c.Helper()
	text, _ := c.ReadLine()
	header, err := c.ReadMIMEHeader()
	if err != nil {
		c.Fatal(text, err)
	}
	for name, values := range header {
		text += fmt.Sprintf("\n%s: %s", name, values[0])
	}
	if id, _, _ := strings.Cut(header.Get("Session"), ";"); id != "" {
		c.session = "Session: " + id
	}
	size, _ := strconv.Atoi(header.Get("Content-Length"))
	body, _ := io.ReadAll(io.LimitReader(c.R, int64(size)))
	return text + "\n\n" + string(body)
}

// expect sends a request, whose lines are joined by "|", and demands that the answer holds some texts.
func (c *client) expect(request string, texts ...string) string {
	c.Helper()
	method, lines, _ := strings.Cut(request+"|", "|")
	if !strings.Contains(method, " ") {
		method += " " + address
	}
	if c.session != "" {
		lines = c.session + "|" + lines
	}
	if !strings.Contains(lines, "||") {
		lines += "|"
	}
	io.WriteString(c, strings.ReplaceAll(method+" RTSP/1.0|CSeq: 7|"+lines, "|", "\r\n"))
	answer := c.next()
	for _, text := range append(texts, "Cseq: 7\n") {
		if !strings.Contains(answer, text) {
			c.Errorf("%s: no %q in\n%s", request, text, answer)
		}
	}
	return answer
}

func until(t *testing.T, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("waited in vain")
		}
	}
}

func TestAnswersWithoutASession(t *testing.T) {
	s := serve(t, "sessions: 99")
	const unicast = "SETUP|Transport: RTP/AVP;unicast;client_port=7000-7001"
	for request, want := range map[string][]string{
		"OPTIONS *":                 {" 200 ", "DESCRIBE, SETUP, PLAY, TEARDOWN, GET_PARAMETER"},
		"OPTIONS|Timestamp: 12.50":  {"Timestamp: 12.50\n"},
		"OPTIONS|Require: a.b":      {" 551 ", "Unsupported: a.b"},
		"DESCRIBE":                  {"application/sdp", "m=video 0 RTP/AVP 33\r\n", "b=AS:5000"},
		"DESCRIBE|Accept: text/xml": {"Content-Type: text/xml", "Content-Encoding: UTF-8", "\n\n<record/>"},
		"DESCRIBE|Accept: text/xml;q=0.5, application/sdp":          {"v=0"},
		"DESCRIBE|Accept: image/png":                                {" 406 "},
		"DESCRIBE|If-Modified-Since: Fri, 01 Jan 2100 00:00:00 GMT": {" 304 "},
		"DESCRIBE " + address + "/x":                                {" 404 "},
		"PAUSE":                                                     {" 405 ", "Allow: "},
		"FETCH":                                                     {" 501 "},
		"PLAY":                                                      {" 454 "},
		"TEARDOWN|Session: x":                                       {" 454 "},
		"SETUP":                                                     {" 400 "},
		"SETUP|Transport: RTP/SAVP":                                 {" 461 "},
		"SETUP|Transport: RTP/AVP;unicast;client_port=53":          {" 461 "},
		"SETUP|Transport: RTP/AVP;unicast;client_port=5000":        {" 403 "}, // the plan's own input
		unicast + ";destination=127.0.0.2":                         {" 403 "},
		unicast + ";mode=RECORD":                                   {" 461 "},
		unicast + "|Bandwidth: 64000":                              {" 453 "},
		unicast + ";destination=127.0.0.1":                         {";timeout=60", "client_port=7000-7001;server_port="},
		unicast + ";dvb_fec_base_port=7002":                        {";dvb_fec_base_port=7002;dvb_fec_max_block_size="},
		"SETUP|Transport: RTP/SAVP, RTP/AVP;multicast":             {"RTP/AVP;multicast;destination=239.5.1.1;port=1234-1235;ttl=4;dvb-fec-base-port=1236"},
		"SETUP|Transport: MP2T/H2221/UDP;multicast":                {"destination=239.5.1.2;port=2000;"},
		"SETUP|Transport: RTP/AVP;multicast;destination=239.5.1.9": {" 461 "},
	} {
		dial(t, s).expect(request, want...)
	}
}

func TestRefusalsOfBadRequests(t *testing.T) {
	s := serve(t, "")
	const options = "OPTIONS * RTSP/1.0\r\nCSeq: 1\r\n"
	for request, want := range map[string]string{
		"GET / HTTP/1.1\r\n": " 400 ", "\x16\x03\x01": " 400 ", "OPTIONS * RTSP/2.0\r\n": " 505 ", "OPTIONS * RTSP/1.0\r\n\r\n": " 400 ",
		"DESCRIBE " + strings.Repeat("a", 9000): " 414 ", options + "Content-Length: 99999999\r\n\r\n": " 413 ", options + "Content-Length: -1\r\n\r\n": " 400 ",
		options + strings.Repeat("A: "+strings.Repeat("b", 900)+"\r\n", 99): " 413 ",
	} {
		c := dial(t, s)
		if io.WriteString(c, request); !strings.Contains(c.next(), want) {
			t.Errorf("%.60q has no%s", request, want)
		}
	}
}

func socket(t *testing.T) (*net.UDPConn, uint16) {
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	conn.SetDeadline(time.Now().Add(patience))
	return conn, portOf(conn)
}

func receive(t *testing.T, conn net.Conn) []byte {
	t.Helper()
	b := make([]byte, 2000)
	n, err := conn.Read(b)
	if err != nil {
		t.Fatal(err)
	}
	return b[:n]
}

func TestUnicastFromSetupToTeardown(t *testing.T) {
	s := serve(t, "fec: 2x2, raptor: 50%")
	var conns [5]*net.UDPConn
	var ports [5]uint16
	for i := range conns {
		conns[i], ports[i] = socket(t)
	}
	rtp, plain := dial(t, s), dial(t, s)
	rtp.expect(fmt.Sprintf("SETUP|Transport: RTP/AVP;unicast;client_port=%d-%d;dvb-fec-base-port=%d;dvb-fec-enhance-port=%d", ports[0], ports[1], ports[2], ports[3]), "dvb-fec-oti=")
	plain.expect(fmt.Sprint("SETUP|Transport: RAW/RAW/UDP;unicast;client_port=", ports[4]), " 200 ")
	const state = "GET_PARAMETER|Content-Length: 14||Stream-state"
	rtp.expect(state, "Stream-state: stopped")
	rtp.expect("PLAY|Range: npt=5-", " 457 ")
	rtp.expect("PLAY|Scale: 2", " 456 ")
	first := regexp.MustCompile(`seq=\d+;rtptime=\d+`).FindString(rtp.expect("PLAY|Range: npt=now-", " 200 "))
	plain.expect("PLAY", " 200 ")
	rtp.expect(state, "Stream-state: playing")
	rtp.expect("GET_PARAMETER|Content-Length: 10||position", " 451 ")
	rtp.expect("SETUP|Transport: RTP/AVP", " 455 ")

	until(t, func() bool { return s.ring.readers.Load() == 2 })
	packets, want := make([]ts.Packet, 7*400), []byte{}
	for i := range packets {
		packets[i][0], packets[i][9] = 0x47, byte(i)
		want = append(want, packets[i][:]...)
	}
	for i := range 400 {
		if i%20 == 0 {
			s.Write(packets[7*i:][:7*20])
		}
		d, payload := receive(t, conns[0]), want[i*1316:][:1316]
		if d[0] != 0x80 || d[1] != 33 || !bytes.Equal(d[12:], payload) || !bytes.Equal(receive(t, conns[4]), payload) {
			t.Fatalf("datagram %d differs", i)
		}
		if got := fmt.Sprintf("seq=%d;rtptime=%d", binary.BigEndian.Uint16(d[2:]), binary.BigEndian.Uint32(d[4:])); i == 0 && got != first {
			t.Errorf("%s, and RTP-Info has %s", got, first)
		}
	}
	if report, column, raptor := receive(t, conns[1]), receive(t, conns[2]), receive(t, conns[3]); report[1] != 200 || len(column) != 12+16+1316 || len(raptor) < 1316 {
		t.Errorf("% X; %d and %d bytes", report[:2], len(column), len(raptor))
	}
	rtp.expect("TEARDOWN", " 200 ")
	rtp.expect("PLAY", " 454 ")
	until(t, func() bool { return s.ring.readers.Load() == 1 })
}

func TestSessionsAreCappedAndTimeOut(t *testing.T) {
	s := serve(t, "sessions: 1, timeout: 1 s")
	first, second := dial(t, s), dial(t, s)
	first.expect("SETUP|Transport: RTP/AVP;multicast", ";timeout=1")
	s.touchWhere(func(session *session) bool { session.timeout = time.Hour; return true })
	second.expect("SETUP|Transport: RTP/AVP;multicast", " 503 ", "Retry-After: 1")
	s.touchWhere(func(session *session) bool { session.timeout = 0; return true })
	until(t, func() bool { list, _ := s.Sessions(); return len(list) == 0 })
	first.expect("PLAY", " 454 ")
	second.expect("SETUP|Transport: RTP/AVP;multicast", " 200 ")
}

func TestAClientThatNeverReadsHoldsNothingUp(t *testing.T) {
	s := serve(t, "")
	c := dial(t, s)
	c.expect("SETUP|Transport: RTP/AVP/TCP;unicast;interleaved=4-5", "interleaved=4-5")
	c.expect("PLAY", " 200 ")
	until(t, func() bool { return s.ring.readers.Load() == 1 })
	packets := make([]ts.Packet, 700)
	s.Write(packets)
	if start, _ := c.R.Peek(6); string(start) != "$\x04\x05\x30\x80\x21" {
		t.Errorf("% X", start)
	}
	for range 1000 { // far more than any socket holds
		s.Write(packets)
	}
	dial(t, s).expect("OPTIONS", " 200 ")
	go io.Copy(io.Discard, c.R)
	until(t, func() bool { _, skipped := s.Sessions(); return skipped > 0 })
}

func TestClientsAreToldOfAReload(t *testing.T) {
	s := serve(t, "")
	c := dial(t, s)
	c.expect("DESCRIBE|Accept: text/xml", " 200 ")
	c.expect("SETUP|Transport: RTP/AVP;multicast", " 200 ")
	s.Offer(planWith(t, ""), []byte("<changed/>"))
	if message := c.next(); !strings.HasPrefix(message, "ANNOUNCE "+address) || !strings.HasSuffix(message, "<changed/>") {
		t.Error(message)
	}
	io.WriteString(c, "RTSP/1.0 200 OK\r\nCSeq: 1\r\n\r\n")
	s.Offer(planWith(t, "redirect: 'rtsp://127.0.0.2/x'"), []byte("<changed/>"))
	if message := c.next(); !strings.HasPrefix(message, "REDIRECT ") || !strings.Contains(message, "Location: rtsp://127.0.0.2/x") {
		t.Error(message)
	}
	c.expect("DESCRIBE", " 302 ", "Location: rtsp://127.0.0.2/x")
}

// recorded is a connection that only keeps what is written.
type recorded struct {
	net.Conn
	in  io.Reader
	out bytes.Buffer
}

func (c *recorded) Read(b []byte) (int, error)     { return c.in.Read(b) }
func (c *recorded) Write(b []byte) (int, error)    { return c.out.Write(b) }
func (*recorded) SetReadDeadline(time.Time) error  { return nil }
func (*recorded) SetWriteDeadline(time.Time) error { return nil }
func (*recorded) LocalAddr() net.Addr              { return &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)} }

// Nothing is written to the server, so no session sends.
func FuzzRequests(f *testing.F) {
	s := serve(f, "")
	f.Add("SETUP " + address + " RTSP/1.0\r\nCSeq: 1\r\nTransport: RTP/AVP;unicast;client_port=7000-7001;dvb-fec-base-port=7002,RTP/AVP/TCP;interleaved=1\r\n\r\n")
	f.Add("$\x00\x00\x01x\r\nDESCRIBE " + address + " RTSP/1.0\r\nCSeq: 1\r\nAccept: text/xml;q=1\r\nContent-Length: 1\r\n\r\nxRTSP/1.0 200 OK\r\n\r\n")
	f.Fuzz(func(t *testing.T, requests string) {
		conn := &recorded{in: strings.NewReader(requests)}
		(&connection{Server: s, conn: conn, client: netip.MustParseAddr("127.0.0.1")}).serve()
		if s.endWhere(func(*session) bool { return true }); conn.out.Len() > 0 && !strings.HasPrefix(conn.out.String(), "RTSP/1.0 ") {
			t.Errorf("%q", &conn.out)
		}
	})
}
