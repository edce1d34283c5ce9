package flute_test

import (
	"fmt"
	"log"
	"net/netip"
	"os"
	"time"

	"github.com/dvbh-playout/dvbh/flute"
)

// A carousel sends one pass of a file to a receiver.
func Example() {
	session := flute.Session{TSI: 1, Passes: 1, Validity: time.Hour}
	allowance := flute.Allowance{Length: time.Second, Bytes: 16_000}
	notice := flute.NewFile("http://example.org/notice.txt", "text/plain", []byte("The ferry is late.\n"))

	carousel := flute.NewCarousel(session, allowance)
	carousel.SetFiles([]*flute.File{notice})

	// The receiver keeps symbols in memory, and prints each file as soon as it is whole.
	start := time.Date(2026, 1, 31, 12, 0, 0, 0, time.UTC)
	receiver := flute.Receiver{
		Epoch: start,
		Store: func(*flute.Reception) flute.Store { return new(flute.MemoryStore) },
		Whole: func(file *flute.Reception) {
			fmt.Println(file.Location)

			if err := file.Unpack(os.Stdout, file.Reader(), 1<<20); err != nil {
				log.Fatal(err)
			}
		},
	}

	// The caller keeps the time, and carries the packets from one to the other.
	source := netip.MustParseAddr("192.0.2.1")
	destination := netip.MustParseAddrPort("239.1.9.1:4001")

	for at := time.Duration(0); !carousel.Closed(); at += allowance.Length {
		for _, datagram := range carousel.Round(start.Add(at)) {
			receiver.Push(source, destination, datagram.Packet, at)
		}
	}

	// Output:
	// http://example.org/notice.txt
	// The ferry is late.
}
