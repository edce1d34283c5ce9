package main

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

// changeNetwork runs commands of ip(8) in the test's namespace while the test is under way. Unlike netns.IP, which lays
// out the network beforehand, it fails the test if the kernel refuses one, and never skips it.
func changeNetwork(t *testing.T, commands ...string) {
	t.Helper()

	for _, command := range commands {
		judge.Run(t, nil, "ip", strings.Fields(command)...)
	}
}

// waitForUDPPort waits until a socket of the test's namespace listens on a UDP port.
func waitForUDPPort(t *testing.T, port int) {
	t.Helper()

	waitUntil(t, fmt.Sprint("a socket listens on port ", port), func() bool {
		sockets := readText(t, "/proc/net/udp") + readText(t, "/proc/net/udp6")

		return strings.Contains(sockets, fmt.Sprintf(":%04X ", port))
	})
}

// sendUDP sends one datagram.
func sendUDP(t *testing.T, address, payload string) {
	t.Helper()

	conn, err := net.Dial("udp", address)
	must(t, err)
	defer conn.Close()

	_, err = conn.Write([]byte(payload))
	must(t, err)
}

// udpSource stands in for an encoder. It sends numbered payloads of 500 bytes at a steady pace.
type udpSource struct {
	cancel  context.CancelFunc
	sending sync.WaitGroup
	sent    [][]byte
}

// startUDPSource sends to an address until the source is stopped or the test ends.
func startUDPSource(t *testing.T, address string, interval time.Duration) *udpSource {
	t.Helper()

	to, err := net.ResolveUDPAddr("udp", address)
	must(t, err)

	socket, err := net.ListenPacket("udp", ":0")
	must(t, err)

	ctx, cancel := context.WithCancel(t.Context())
	source := &udpSource{cancel: cancel}
	source.sending.Go(func() { source.send(ctx, socket, to, interval) })

	t.Cleanup(func() {
		source.stop()
		socket.Close()
	})

	return source
}

func (s *udpSource) send(ctx context.Context, socket net.PacketConn, to net.Addr, interval time.Duration) {
	ticker := time.NewTicker(interval)
	defer ticker.Stop()

	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}

		number := len(s.sent)
		payload := fmt.Appendf(nil, "%30s %9d", to, number)
		payload = append(payload, sample.Noise(uint64(number), 460)...)

		// A write fails while a test has taken the interface away.
		if _, err := socket.WriteTo(payload, to); err == nil {
			s.sent = append(s.sent, payload)
		}
	}
}

// stop ends the sending, and returns every payload that was sent. It may be called more than once.
func (s *udpSource) stop() [][]byte {
	s.cancel()
	s.sending.Wait()

	return s.sent
}

// udpSink stands in for a modulator. It is a socket on loopback that keeps the payloads which it receives.
type udpSink struct {
	socket    *net.UDPConn
	receiving sync.WaitGroup
	count     atomic.Int64
	payloads  [][]byte
}

func newUDPSink(t *testing.T) *udpSink {
	t.Helper()

	socket, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	must(t, err)

	sink := &udpSink{socket: socket}

	t.Cleanup(func() {
		socket.Close()
		sink.receiving.Wait()
	})

	must(t, socket.SetReadBuffer(4<<20))
	sink.receiving.Go(sink.receive)

	return sink
}

// receive keeps payloads until an empty one comes or the socket is closed.
func (s *udpSink) receive() {
	buffer := make([]byte, 2000)

	for {
		size, err := s.socket.Read(buffer)
		if err != nil || size == 0 {
			return
		}

		s.payloads = append(s.payloads, bytes.Clone(buffer[:size]))
		s.count.Add(1)
	}
}

func (s *udpSink) port() int {
	return s.socket.LocalAddr().(*net.UDPAddr).Port
}

func (s *udpSink) url(scheme string) string {
	return scheme + "://" + s.socket.LocalAddr().String()
}

// received returns the number of datagrams that have come so far.
func (s *udpSink) received() int {
	return int(s.count.Load())
}

// waitFor waits until so many datagrams have come in all.
func (s *udpSink) waitFor(t *testing.T, count int) {
	t.Helper()

	waitUntil(t, fmt.Sprint(count, " datagrams have come"), func() bool { return s.received() >= count })
}

// finish returns all the payloads of a sender that has ended.
// It queues an empty datagram behind them to find their end.
func (s *udpSink) finish(t *testing.T) [][]byte {
	t.Helper()

	_, err := s.socket.WriteTo(nil, s.socket.LocalAddr())
	must(t, err)
	s.receiving.Wait()

	return s.payloads
}

type httpAnswer struct {
	status int
	body   string
}

func httpGet(t testing.TB, url string) httpAnswer {
	t.Helper()

	return answerTo(t, newRequest(t, http.MethodGet, url, ""))
}

// newRequest returns a request that closes its connection, so that it leaves no goroutine behind.
func newRequest(t testing.TB, method, url, body string) *http.Request {
	t.Helper()

	request, err := http.NewRequestWithContext(t.Context(), method, url, strings.NewReader(body))
	must(t, err)
	request.Close = true

	return request
}

func answerTo(t testing.TB, request *http.Request) httpAnswer {
	t.Helper()

	response, err := http.DefaultClient.Do(request)
	must(t, err)
	defer response.Body.Close()

	body, err := io.ReadAll(response.Body)
	must(t, err)

	return httpAnswer{status: response.StatusCode, body: string(body)}
}
