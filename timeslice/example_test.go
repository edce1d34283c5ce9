package timeslice_test

import (
	"fmt"
	"log"
	"time"

	"github.com/dvbh-playout/dvbh/timeslice"
	"github.com/dvbh-playout/dvbh/ts"
)

// Two services share a multiplex of 10,000 packets a second.
func Example() {
	clock, err := ts.NewClock(10_000*ts.PacketBits, 1)
	if err != nil {
		log.Fatal(err)
	}

	demands := []timeslice.Demand{
		{Cycle: 2 * time.Second, Packets: 1400},
		{Cycle: 4 * time.Second, Packets: 700},
	}
	background := timeslice.Starts(clock, demands)

	slots, apart, err := timeslice.Arrange(clock, demands, background, 0)
	if err != nil {
		log.Fatal(err)
	}

	fmt.Println("bursts never meet:", apart)

	for _, slot := range slots {
		saving := timeslice.PowerSaving(clock.Duration(slot.Span), slot.Cycle)
		fmt.Printf("every %v, power saving %.0f%%\n", slot.Cycle, 100*saving)
	}

	// A section in packet 1399 announces the burst that starts in packet 20,000.
	fmt.Println("delta_t", timeslice.DeltaT(clock, 1399, 20_000))

	// Output:
	// bursts never meet: true
	// every 2s, power saving 80%
	// every 4s, power saving 92%
	// delta_t 186
}
