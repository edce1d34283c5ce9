package mux_test

import (
	"fmt"
	"log"
	"time"

	"github.com/dvbh-playout/dvbh/mux"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

// One datagram goes on air.
func Example() {
	p, err := plan.Parse([]byte(`
multiplex: {frequency: 602 MHz, bitrate: 2 Mbit/s}
services: [{streams: [{destinations: [239.1.1.1], rate: 400 kbit/s, time_slicing: {cycle: 2 s}}]}]
`), "plan.yaml")
	if err != nil {
		log.Fatal(err)
	}

	m, err := mux.New(p, time.Date(2026, 1, 31, 12, 0, 0, 0, time.UTC))
	if err != nil {
		log.Fatal(err)
	}

	m.Burst = func(b mux.Burst) { fmt.Println("a burst of", b.Bytes, "bytes") }

	m.Push(mux.Datagram{Data: []byte{
		0x45, 0, 0, 30, 0, 0, 0, 0, 64, 17, 0xC8, 0xCB, 192, 0, 2, 1, 239, 1, 1, 1, // IPv4
		0x13, 0x88, 0x13, 0x88, 0, 10, 0, 0, 'h', 'i', // UDP
	}})
	m.Drain()

	packets := make([]ts.Packet, 7)
	for !m.Ended() {
		m.Fill(packets) // ts.Bytes turns the packets that it has filled into bytes for a modulator.
	}

	fmt.Println(m.Stats().Streams[0].Sent, "sent")
	// Output:
	// a burst of 30 bytes
	// 1 sent
}
