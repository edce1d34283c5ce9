package sample

import (
	"net"
	"testing"
)

// FreeUDPAddress returns a loopback address whose UDP port was free a moment ago. A plan cannot name port 0.
func FreeUDPAddress(t testing.TB) string {
	t.Helper()

	conn, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()

	return conn.LocalAddr().String()
}

// FreeTCPAddress returns a loopback address whose TCP port was free a moment ago.
func FreeTCPAddress(t testing.TB) string {
	t.Helper()

	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()

	return listener.Addr().String()
}
