// Package sample makes datagrams and captures for tests.
package sample

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/dvbh-playout/dvbh/internal/format/inet"
)

// Epoch is the time at which sample captures begin.
var Epoch = time.Date(2026, time.March, 1, 12, 0, 0, 0, time.UTC)

// Noise returns size bytes that depend only on seed.
func Noise(seed uint64, size int) []byte {
	var key [32]byte
	binary.BigEndian.PutUint64(key[:], seed)
	b := make([]byte, size)
	_, _ = rand.NewChaCha8(key).Read(b) // it never fails
	return b
}

// Datagram returns a UDP datagram to port 4000 whose payload depends on seed.
// It has size bytes in all, or just its headers if size is less than those.
func Datagram(destination string, size int, seed uint64) []byte {
	to, from := netip.MustParseAddr(destination), netip.MustParseAddr("2001:db8::7")
	if to.Is4() {
		from = netip.MustParseAddr("192.0.2.7")
	}
	udp := inet.UDP{Source: netip.AddrPortFrom(from, 4000), Destination: netip.AddrPortFrom(to, 4000), ID: uint16(seed), TTL: 16}
	return udp.Append(nil, Noise(seed, max(size-len(udp.Append(nil, nil)), 0)))
}

// Arrival is a frame and its time after Epoch.
type Arrival struct {
	At   time.Duration
	Data []byte
}

// Steady returns datagrams of one size that make a rate in bit/s for a time.
func Steady(destination string, rate, size int, length time.Duration) (list []Arrival) {
	step := time.Duration(8*size) * time.Second / time.Duration(rate)
	for at := time.Duration(0); at < length; at += step {
		list = append(list, Arrival{at, Datagram(destination, size, uint64(len(list)))})
	}
	return list
}

// Pcap returns a capture of raw IP.
func Pcap(list []Arrival) []byte {
	var b bytes.Buffer
	w := pcapgo.NewWriterNanos(&b)
	err := w.WriteFileHeader(262144, layers.LinkTypeRaw)
	for _, a := range list {
		if err == nil {
			err = w.WritePacket(gopacket.CaptureInfo{Timestamp: Epoch.Add(a.At), CaptureLength: len(a.Data), Length: len(a.Data)}, a.Data)
		}
	}
	if err != nil {
		panic(err)
	}
	return b.Bytes()
}
