package sample

import (
	"net"
	"runtime"
	"syscall"
	"testing"
)

// FreeUDPAddress returns a loopback address whose UDP port was free a moment ago. A plan cannot name port 0.
func FreeUDPAddress(t testing.TB) string {
	t.Helper()

	release := HoldForks()
	defer release()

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

	release := HoldForks()
	defer release()

	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()

	return listener.Addr().String()
}

// HoldForks keeps other tests from starting a program until release is called. A child has a copy of every socket until
// its exec, and so would hold on to a port that was only tried and has been closed again.
func HoldForks() (release func()) {
	// Elsewhere package net takes this lock itself, and taking it twice can deadlock.
	if runtime.GOOS != "linux" {
		return func() {}
	}

	syscall.ForkLock.RLock()

	return syscall.ForkLock.RUnlock
}
