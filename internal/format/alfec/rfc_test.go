package alfec

import (
	"bytes"
	"slices"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
	"github.com/dvbh-playout/dvbh/raptor"
)

// packetsOfSize returns a maker of RTP packets with so many bytes of payload.
func packetsOfSize(payload int) func(uint16) []byte {
	return func(sequence uint16) []byte {
		return append(streamPacket(sequence)[:rtpHeaderSize], sample.Noise(uint64(sequence), payload)...)
	}
}

// inRTP puts a repair packet behind the header of RFC 6682, 4.1, with the payload type of RFC 6683's example.
func inRTP(packet []byte) []byte { return append(judge.Hex("80 6F 1234 00015F90 0000BEEF"), packet...) }

// RFC 6681, figure 1 has T and then the MSBL.
func TestOTIHasTheSymbolSizeFirst(t *testing.T) {
	for _, c := range []struct {
		columns, rows, payload int
		want                   string
	}{
		{columns: 10, rows: 10, payload: 1316, want: "0150 034A"}, // Table E.4: 200 packets of 4 × 336 bytes
		{columns: 15, rows: 20, payload: 1316, want: "01C0 0407"}, // 300 packets of 3 × 448
		{columns: 20, rows: 20, payload: 1316, want: "02A0 034A"}, // Table E.4: 400 packets of 2 × 672
		{columns: 13, rows: 10, payload: 1316, want: "00E0 034A"}, // 130 packets of 6 × 224
		{columns: 10, rows: 10, payload: 188, want: "00D0 00D4"},  // 200 packets of 1 × 208
		{columns: 10, rows: 10, payload: 1428, want: "05B0 00D4"}, // 200 packets of 1 × 1456
	} {
		got := NewEncoder(c.columns, c.rows, 0.1, c.payload).Configuration().OTI
		if !bytes.Equal(got, judge.Hex(c.want)) {
			t.Errorf("%+v: the OTI is % X", c, got)
		}
	}
}

func TestEveryShapeKeepsTheRulesOfRFC6681(t *testing.T) {
	for _, packetSize := range []int{188, 204} {
		for payload := packetSize; payload <= 7*packetSize; payload += packetSize {
			for matrix := 1; matrix <= MaxMatrix; matrix++ {
				e := NewEncoder(1, matrix, 0.1, payload)
				oti := e.Configuration().OTI
				size := int(be.Uint16(oti))

				// By 8.2.1, a packet takes the fewest symbols that hold l + 3 bytes.
				perPacket := (payload + 3 + size - 1) / size
				if perPacket != e.shape.symbolsPerPacket || perPacket*size < 3+rtpHeaderSize+payload {
					t.Fatalf("%d packets of %d bytes have %+v with T = %d", matrix, payload, e.shape, size)
				}

				// By 7.1, the MSBL is the least value of 7.4 that holds the block.
				place := slices.Index(blockSizes, int(be.Uint16(oti[2:])))
				symbols := e.blockPackets * perPacket

				if place < 0 || blockSizes[place] < symbols || place > 0 && blockSizes[place-1] >= symbols {
					t.Fatalf("a block of %d symbols has the OTI % X", symbols, oti)
				}
			}
		}
	}
}

// The packets are made by the steps of RFC 6681, without an Encoder: 25 packets of 188 bytes from 65530 on, with
// T = 52, so that each takes 4 symbols, the SBL is 100 and the MSBL 101.
func TestRepairPacketsOfTheRFCsAreRead(t *testing.T) {
	const first = 65_530

	packetAt := packetsOfSize(188)

	var source []byte
	for i := range uint16(25) {
		source = slices.Concat(source, judge.Hex("00 00BC"), packetAt(first+i), make([]byte, 5))
	}

	var coder raptor.Encoder
	if err := coder.Reset(append(source, make([]byte, 52)...), 52); err != nil {
		t.Fatal(err)
	}

	for form, header := range map[string]func(id []byte) []byte{
		"annex E":  func(id []byte) []byte { return slices.Concat(judge.Hex("FFFA"), id, judge.Hex("0064")) },
		"RFC 6681": func(id []byte) []byte { return append(judge.Hex("FFFA 0064"), id...) },
		"RFC 6682": func(id []byte) []byte { return inRTP(append(judge.Hex("FFFA 0064"), id...)) },
	} {
		var sent []datagram
		for i := range uint16(25) {
			sent = append(sent, datagram{port: streamPort, data: packetAt(first + i)})
		}

		for id := uint16(101); id < 101+8*4; id += 4 {
			packet := header(be.AppendUint16(nil, id))
			for i := range uint16(4) {
				packet = coder.AppendSymbol(packet, id+i)
			}

			sent = append(sent, datagram{port: RaptorPort, data: packet})
		}

		atTheWrap := func(d datagram) bool { return d.port == streamPort && sequenceOf(d.data)-65_534 < 4 }

		if back, _ := repair(t, sent, atTheWrap); back != 4 {
			t.Errorf("%s: %d of 4 packets come back", form, back)
		}
	}
}

// The sequence numbers are those at which the first bytes of a bare packet look like an RTP header, and the reverse.
func TestRaptorRepairsPacketsOfEverySizeInBothForms(t *testing.T) {
	for _, packetSize := range []int{188, 204} {
		for payload := packetSize; payload <= 7*packetSize; payload += packetSize {
			sent := protectPackets(NewEncoder(10, 5, 0.15, payload), 0x8000, 200, packetsOfSize(payload))
			loses := func(d datagram) bool {
				return d.port == ColumnPort || d.port == streamPort && sequenceOf(d.data)-0x8040 < 16
			}

			bare, _ := repair(t, sent, loses)

			for i, d := range sent {
				if d.port == RaptorPort {
					sent[i].data = inRTP(d.data)
				}
			}

			if wrapped, _ := repair(t, sent, loses); bare != 16 || wrapped != 16 {
				t.Errorf("of 16 packets of %d bytes, %d come back, and %d with RTP", payload, bare, wrapped)
			}
		}
	}
}
