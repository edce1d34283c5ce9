package raptor

import "testing"

// The values are worked out from the formulas of RFC 5053, 4.2, for packets of 512 bytes and
// sub-blocks of 256 KB.
func TestDerivation(t *testing.T) {
	type parameters struct {
		perPacket  int // G
		symbolSize int // T
		blocks     int // Z
		subBlocks  int // N
	}

	byKilobytes := map[int64]parameters{
		100:   {perPacket: 6, symbolSize: 84, blocks: 1, subBlocks: 1},
		300:   {perPacket: 2, symbolSize: 256, blocks: 1, subBlocks: 2},
		1000:  {perPacket: 1, symbolSize: 512, blocks: 1, subBlocks: 4},
		3000:  {perPacket: 1, symbolSize: 512, blocks: 1, subBlocks: 12},
		10000: {perPacket: 1, symbolSize: 512, blocks: 3, subBlocks: 14},
	}

	for kilobytes, want := range byKilobytes {
		symbolSize, perPacket := SymbolsFor(kilobytes<<10, 512)

		layout, err := NewLayout(kilobytes<<10, symbolSize, 256<<10)
		if err != nil {
			t.Errorf("%d KB: %v", kilobytes, err)
		}

		got := parameters{
			perPacket:  perPacket,
			symbolSize: symbolSize,
			blocks:     layout.Blocks,
			subBlocks:  layout.SubBlocks,
		}
		if got != want {
			t.Errorf("%d KB: got %+v, want %+v", kilobytes, got, want)
		}
	}
}

func TestSubBlocks(t *testing.T) {
	const (
		block   = "AABBCCDDaabbccdd0123"
		symbols = "AAaa0BBbb1CCcc2DDdd3"
	)

	layout := Layout{Length: 20, SymbolSize: 5, Blocks: 1, SubBlocks: 3, Alignment: 1}
	if err := layout.Check(); err != nil {
		t.Fatal(err)
	}

	if got := layout.ToSymbols(nil, []byte(block)); string(got) != symbols {
		t.Errorf("the symbols are %s, want %s", got, symbols)
	}

	if got := layout.FromSymbols(nil, []byte(symbols)); string(got) != block {
		t.Errorf("the block is %s, want %s", got, block)
	}
}
