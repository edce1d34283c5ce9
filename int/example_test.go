package ipmac_test

import (
	"fmt"
	"log"
	"net/netip"

	ipmac "github.com/dvbh-playout/dvbh/int"
	"github.com/dvbh-playout/dvbh/psisi"
)

// A terminal looks up the stream that carries an address.
func Example() {
	// The network announces where the datagrams to a prefix are.
	flow := ipmac.FlowTo(netip.MustParsePrefix("239.1.1.0/24"))
	table := ipmac.Table{
		Platform: 0xFFF001,
		Action:   ipmac.ActionLocate,
		Entries: []ipmac.Entry{{
			Targets:     ipmac.Targets([]ipmac.Flow{flow}),
			Operational: []psisi.Descriptor{ipmac.StreamLocation{ServiceID: 101, ComponentTag: 1}},
		}},
	}

	sections, err := table.Sections()
	if err != nil {
		log.Fatal(err)
	}

	// The terminal reads the sections, and looks for an entry that covers its datagrams.
	received, err := ipmac.Parse(sections...)
	if err != nil {
		log.Fatal(err)
	}

	source := netip.MustParseAddr("192.0.2.1")
	destination := netip.MustParseAddr("239.1.1.7")

	for _, entry := range received.Entries {
		if ipmac.Covers(entry.Targets, source, destination) {
			location := psisi.Find[ipmac.StreamLocation](entry.Operational)[0]
			fmt.Println("service", location.ServiceID, "component", location.ComponentTag)
		}
	}

	// Output: service 101 component 1
}
