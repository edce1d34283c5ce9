package mpefec_test

import (
	"bytes"
	"fmt"
	"log"

	"github.com/dvbh-playout/dvbh/mpefec"
)

// A frame at rate 3/4 loses its first eight columns, and is repaired.
func Example() {
	const (
		rows = 256
		lost = 8 * rows
	)

	data := bytes.Repeat([]byte("datagram"), 1152)
	rate := mpefec.CodeRate{Data: 3, Total: 4}
	parityColumns := rate.ParityFor(mpefec.Columns(len(data), rows))

	// The sender computes the parity.
	encoder, err := mpefec.NewEncoder(rows)
	if err != nil {
		log.Fatal(err)
	}

	parity := encoder.Parity(data, parityColumns)

	// The receiver stores what has arrived, and repairs the rest.
	decoder, err := mpefec.NewDecoder(rows)
	if err != nil {
		log.Fatal(err)
	}

	decoder.PutData(lost, data[lost:], mpefec.Sure)
	decoder.Pad(len(data))
	decoder.PutParity(0, parity, mpefec.Sure)
	decoder.Repair()

	table, trust := decoder.Data()
	fmt.Printf("%d parity columns: %q, sure: %t\n", parityColumns, table[:8], trust[0] == mpefec.Sure)

	// Output: 12 parity columns: "datagram", sure: true
}
