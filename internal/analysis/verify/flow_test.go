package verify

import (
	"net/netip"
	"slices"
	"testing"

	"github.com/pion/rtp"
	"pgregory.net/rapid"

	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

// missingOf returns the numbers that a sequence finds missing among those of one SSRC.
func missingOf(numbers []uint16) (missing []uint16) {
	closed := func(h hole) {
		for number := h.first; number <= h.last; number++ {
			missing = append(missing, uint16(number))
		}
	}

	var s sequence
	for _, number := range numbers {
		s.take(1, number, hole{}, closed)
	}

	s.finish(closed)

	return missing
}

func TestHolesInASequence(t *testing.T) {
	for _, c := range []struct {
		name    string
		numbers []uint16
		missing []uint16
	}{
		{name: "across the wrap", numbers: []uint16{65534, 1, 2, 3, 4}, missing: []uint16{65535, 0}},
		{name: "partly filled", numbers: []uint16{1, 5, 3, 6, 7, 8}, missing: []uint16{2, 4}},
		{name: "a late first packet", numbers: []uint16{5, 3, 6, 7, 8, 9}},
		{name: "too near the end", numbers: []uint16{1, 3, 4}},
		{name: "a new start far ahead", numbers: []uint16{1, 2, 9000, 9001, 9002, 9003}},
		{name: "a new start behind", numbers: []uint16{500, 1, 3, 4, 5, 6}, missing: []uint16{2}},
	} {
		if got := missingOf(c.numbers); !slices.Equal(got, c.missing) {
			t.Errorf("%s: %v are missing, want %v", c.name, got, c.missing)
		}
	}
}

func TestExactlyTheDroppedNumbersAreMissing(t *testing.T) {
	const (
		packets = 400
		margin  = 20
	)

	sample.Property(t, func(t *rapid.T) {
		first := rapid.Uint16().Draw(t, "first")
		noise := sample.Noise(rapid.Uint64().Draw(t, "seed"), packets)

		var sent, dropped []uint16

		for i, chance := range noise {
			number := first + uint16(i)

			switch {
			case i < margin || i > packets-margin || chance >= 90:
				sent = append(sent, number)
			case chance < 30:
				dropped = append(dropped, number)
			case chance < 60:
				sent = append(sent, number, number)
			default:
				sent = slices.Insert(sent, len(sent)-5, number)
			}
		}

		if got := missingOf(sent); !slices.Equal(got, dropped) {
			t.Fatalf("%v are missing, want %v", got, dropped)
		}
	})
}

// FuzzFlow gives a flow datagrams, each of which follows a byte with its size.
func FuzzFlow(f *testing.F) {
	f.Add([]byte("\x10\x80\x60\x00\x01timessrc\x7C\x85ab" +
		"\x13\xA0\x60\x00\x09timessrc\x78\x00\x02\x06\x06\x00\x02"))
	f.Add([]byte("\x1C\x80\xC8\x00\x06ssrc12345678901234567890"))

	f.Fuzz(func(t *testing.T, input []byte) {
		var fuzzed flow
		var header rtp.Header

		for place := int64(0); len(input) > 0; place++ {
			size := min(int(input[0]), len(input)-1)
			fuzzed.take(&arrival{
				source:   netip.AddrFrom4([4]byte{input[0]}),
				payload:  input[1:][:size],
				partial:  size%7 == 0,
				place:    place,
				now:      place,
				lastLoss: -1,
			}, &header)

			input = input[1+size:]
		}

		isBounded := len(fuzzed.sequence.open) <= maxMisorder+1 && len(fuzzed.payloadTypes) <= maxPayloadTypes &&
			len(fuzzed.ssrcs) <= maxFlowSSRCs && len(fuzzed.pauses) <= maxFlowPauses &&
			len(fuzzed.sources) <= maxFlowSources
		if !isBounded || fuzzed.packets.count+fuzzed.senderReports.count > fuzzed.datagrams.count {
			t.Errorf("the flow is past its limits, or has counted a datagram twice: %+v", fuzzed)
		}
	})
}
