package raptor_test

import (
	"fmt"
	"log"

	"github.com/dvbh-playout/dvbh/raptor"
)

// Repair symbols stand in for the first half of a block.
func Example() {
	const (
		k          = 8
		symbolSize = 4
	)

	var encoder raptor.Encoder
	if err := encoder.Reset([]byte("any symbols of full rank will do"), symbolSize); err != nil {
		log.Fatal(err)
	}

	// Collect symbols from the middle of the block on, until they are enough.
	var ids []uint16
	var symbols []byte

	for id := uint16(k / 2); !raptor.Solvable(k, ids); id++ {
		ids = append(ids, id)
		symbols = encoder.AppendSymbol(symbols, id)
	}

	var decoder raptor.Decoder
	block, err := decoder.Decode(nil, k, ids, symbols)
	fmt.Printf("%q %v\n", block, err)

	// Output: "any symbols of full rank will do" <nil>
}
