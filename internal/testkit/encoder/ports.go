package encoder

import (
	"math/rand/v2"
	"net"
	"strconv"
	"sync/atomic"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

// The kernel gives the ports from 32768 on to sockets that name none, so a port below them stays free while a sender
// or a server restarts.
const (
	lowestPort = 21000
	portCount  = 11000
)

// A process hands out ports in turn, so its tests never share one. Each process starts at a place of its own.
var (
	firstPlace = 2 * rand.Int64N(portCount/2)
	handedOut  atomic.Int64
)

// FreePorts returns the first of some ports in a row that were free on loopback a moment ago, for UDP and for TCP. It
// is even.
func FreePorts(t testing.TB, count int) int {
	t.Helper()

	const tries = 100

	for range tries {
		even := int64(count + count%2)
		first := lowestPort + int((firstPlace+handedOut.Add(even)-even)%portCount)

		if arePortsFree(first, count) {
			return first
		}
	}

	t.Fatalf("found no %d free ports in a row", count)

	return 0
}

func arePortsFree(first, count int) bool {
	release := sample.HoldForks()
	defer release()

	for port := first; port < first+count; port++ {
		address := "127.0.0.1:" + strconv.Itoa(port)

		conn, err := net.ListenPacket("udp", address)
		if err != nil {
			return false
		}

		conn.Close()

		listener, err := net.Listen("tcp", address)
		if err != nil {
			return false
		}

		listener.Close()
	}

	return true
}
