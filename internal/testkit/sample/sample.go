// Package sample makes datagrams, captures and other inputs for tests.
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

const (
	port       = 4000
	snapLength = 262144
)

// Epoch is the time at which sample captures begin.
var Epoch = time.Date(2026, time.March, 1, 12, 0, 0, 0, time.UTC)

// Noise returns size bytes that depend only on seed.
func Noise(seed uint64, size int) []byte {
	var key [32]byte
	binary.BigEndian.PutUint64(key[:], seed)

	noise := make([]byte, size)
	_, _ = rand.NewChaCha8(key).Read(noise) // It never fails.

	return noise
}

// Datagram returns a UDP datagram to port 4000 whose payload depends on seed. It has size bytes in all, or just its
// headers if they are longer than that.
func Datagram(destination string, size int, seed uint64) []byte {
	to := netip.MustParseAddr(destination)

	from := netip.MustParseAddr("2001:db8::7")
	if to.Is4() {
		from = netip.MustParseAddr("192.0.2.7")
	}

	udp := inet.UDP{
		Source:      netip.AddrPortFrom(from, port),
		Destination: netip.AddrPortFrom(to, port),
		ID:          uint16(seed),
		TTL:         16,
	}
	headerSize := len(udp.Append(nil, nil))

	return udp.Append(nil, Noise(seed, max(size-headerSize, 0)))
}

// Arrival is an IP datagram and its time after Epoch.
type Arrival struct {
	At   time.Duration
	Data []byte
}

// Steady returns evenly spaced datagrams of one size, which make a rate in bit/s for a length of time.
func Steady(destination string, rate, size int, length time.Duration) []Arrival {
	step := time.Duration(8*size) * time.Second / time.Duration(rate)

	var arrivals []Arrival

	for at := time.Duration(0); at < length; at += step {
		seed := uint64(len(arrivals))
		arrivals = append(arrivals, Arrival{At: at, Data: Datagram(destination, size, seed)})
	}

	return arrivals
}

// Pcap returns a capture of raw IP.
func Pcap(arrivals []Arrival) []byte {
	var capture bytes.Buffer

	w := pcapgo.NewWriterNanos(&capture)
	if err := w.WriteFileHeader(snapLength, layers.LinkTypeRaw); err != nil {
		panic(err)
	}

	for _, arrival := range arrivals {
		size := len(arrival.Data)
		info := gopacket.CaptureInfo{Timestamp: Epoch.Add(arrival.At), CaptureLength: size, Length: size}

		if err := w.WritePacket(info, arrival.Data); err != nil {
			panic(err)
		}
	}

	return capture.Bytes()
}
