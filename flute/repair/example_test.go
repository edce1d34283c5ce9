package repair_test

import (
	"context"
	"fmt"
	"log"
	"net/http/httptest"
	"time"

	"github.com/dvbh-playout/dvbh/flute"
	"github.com/dvbh-playout/dvbh/flute/repair"
)

// A terminal asks for the second symbol of a file that is on air.
func Example() {
	const location = "http://example.org/notice.txt"

	// The carousel's first round puts the file on air.
	session := flute.Session{TSI: 1, SymbolSize: 8, Validity: time.Hour, RepairWindow: time.Minute}
	notice := flute.NewFile(location, "text/plain", []byte("Ferry 7 is late. Take the bus."))

	carousel := flute.NewCarousel(session, flute.Allowance{Length: time.Second, Bytes: 4000})
	carousel.SetFiles([]*flute.File{notice})
	carousel.Round(time.Now())

	server := httptest.NewServer(repair.NewServer(repair.PointToPoint, 0, repair.Source{Files: carousel}))
	defer server.Close()

	// A terminal has the entry from the FDT, and the ranges from its flute.Assembly.
	object, _ := carousel.Find(location, nil)
	missing := []flute.Range{{Block: 0, First: 1, Count: 1}}

	show := func(block, id int, symbol []byte) {
		fmt.Printf("block %d, symbol %d: %q\n", block, id, symbol)
	}

	err := repair.Fetch(context.Background(), server.Client(), server.URL, &object.Entry, missing, show)
	if err != nil {
		log.Print(err)
	}

	// Output: block 0, symbol 1: "is late."
}
