package esg_test

import (
	"fmt"
	"log"
	"strings"
	"time"

	"github.com/dvbh-playout/dvbh/flute/esg"
)

// XMLTV listings become the files of a carousel: the init container, a container of services, and a
// container for each service and day that has programmes.
func Example() {
	const listings = `<tv>
		<programme channel="news" start="20260131120000" stop="20260131130000">
			<title>At noon</title>
		</programme>
	</tv>`

	isNews := func(channel string) bool { return channel == "news" }

	programmes, err := esg.ParseXMLTV(strings.NewReader(listings), isNews)
	if err != nil {
		log.Fatal(err)
	}

	guide := esg.Guide{Provider: esg.Provider{URI: "http://example.org/", Name: "Harbour"}, Days: 1}
	services := []esg.Service{{ID: 101, Name: "News", Language: "eng", Programmes: programmes["news"]}}

	// When the only programme has ended, the container of its day goes off the air.
	for _, hour := range []int{12, 13} {
		now := time.Date(2026, 1, 31, hour, 0, 0, 0, time.UTC)
		fmt.Printf("%d:00 has %d containers\n", hour, len(guide.Files(now, services)))
	}

	// Output:
	// 12:00 has 3 containers
	// 13:00 has 2 containers
}
