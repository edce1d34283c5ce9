package mpe_test

import (
	"fmt"
	"net/netip"

	"github.com/dvbh-playout/dvbh/mpe"
)

// The last datagram section of a burst promises the next burst in 1.92 s.
func Example() {
	section := mpe.Section{
		MAC:     mpe.MACFor(netip.MustParseAddr("239.1.2.3")),
		Payload: []byte("an IP datagram"),
	}
	fmt.Println(section.MAC)

	section.SetRealTime(mpe.RealTime{
		DeltaT:        192,
		TableBoundary: true,
		FrameBoundary: true,
		Address:       mpe.NoAddress,
	})

	onAir := section.Append(nil)
	fmt.Printf("% X\n", onAir[:mpe.HeaderSize])

	received, err := mpe.Parse(onAir)
	fmt.Printf("%d %q %v\n", received.RealTime().DeltaT, received.Payload, err)

	// Output:
	// 01:00:5e:01:02:03
	// 3E B0 1B 03 02 C1 00 00 0C 0F FF FF
	// 192 "an IP datagram" <nil>
}
