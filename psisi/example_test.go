package psisi_test

import (
	"fmt"
	"log"

	"github.com/dvbh-playout/dvbh/psisi"
)

// An SDT names a service, and a receiver finds the name.
func Example() {
	name, err := psisi.NewText("Sää")
	if err != nil {
		log.Fatal(err)
	}

	service := psisi.SDTService{
		ID:            101,
		RunningStatus: psisi.Running,
		Descriptors: []psisi.Descriptor{
			psisi.Service{Type: psisi.ServiceDataBroadcast, Name: name},
		},
	}
	sdt := psisi.SDT{TransportStreamID: 1, Services: []psisi.SDTService{service}}

	sections, err := sdt.Sections()
	if err != nil {
		log.Fatal(err)
	}

	received, err := psisi.ParseSDT(sections...)
	if err != nil {
		log.Fatal(err)
	}

	for _, d := range psisi.Find[psisi.Service](received.Services[0].Descriptors) {
		fmt.Printf("%v is % X on air\n", d.Name, []byte(d.Name))
	}

	// Output: Sää is 15 53 C3 A4 C3 A4 on air
}
