package ts_test

import (
	"fmt"

	"github.com/dvbh-playout/dvbh/ts"
)

// A section of 412 bytes goes into packets, and comes out again.
func Example() {
	header := ts.Header{TableID: 0x80, Extension: 7}
	section := header.Append(nil, make([]byte, 400))

	packer := ts.Packer{PID: 0x100}
	packets := packer.Append(nil, section)

	var assembler ts.Assembler

	for i := range packets {
		assembler.Push(&packets[i], int64(i), func(received ts.Section, first int64) {
			fmt.Println("packets", first, "to", i, "on", packets[i].PID())

			header, body, err := received.Parse()
			fmt.Println(header.Extension, len(body), err)
		})
	}

	// Output:
	// packets 0 to 2 on 0x0100
	// 7 400 <nil>
}
