package flute

import (
	"encoding/binary"
	"io"
	"net/netip"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

// The input is packets, each behind a length of 16 bits.
func FuzzReceiver(f *testing.F) {
	const lengthSize = 2

	sessions := []Session{
		{Passes: 1, SymbolSize: 32, Scheme: Raptor, Repair: 0.2},
		{Passes: 1, CompressFDT: true},
	}

	for _, session := range sessions {
		var data []byte

		for _, packet := range newLink(f, session, sample.Epoch, noise("a", 200)).playPasses(1) {
			payload := packet.Append(nil)
			data = binary.BigEndian.AppendUint16(data, uint16(len(payload)))
			data = append(data, payload...)
		}

		f.Add(data)
	}

	f.Fuzz(func(t *testing.T, data []byte) {
		readAll := func(reception *Reception) {
			n, err := io.Copy(io.Discard, reception.Reader())
			if err != nil {
				t.Errorf("a whole object cannot be read: %v", err)
			}

			if n != reception.OTI.Length {
				t.Errorf("a whole object gives %d bytes, want %d", n, reception.OTI.Length)
			}
		}
		receiver := Receiver{Epoch: sample.Epoch, Store: newMemoryStore, Whole: readAll}

		for len(data) > lengthSize {
			rest := data[lengthSize:]
			size := min(int(binary.BigEndian.Uint16(data)), len(rest))

			receiver.Push(testSource, netip.AddrPortFrom(testGroup, 1), rest[:size], 0)
			data = rest[size:]
		}
	})
}
