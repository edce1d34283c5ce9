package repair

import (
	"bytes"
	"io"
	"slices"
	"testing"

	"github.com/dvbh-playout/dvbh/flute"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
)

// isLostInExample reports whether the terminal of the example lacks a symbol.
func isLostInExample(block, id int) bool {
	switch block {
	case 0:
		return id == 12 || id == 44 || id == 78
	case 2:
		return true
	case 3:
		return id >= 55
	}

	return false
}

// The example's answer has its groups in another order than the request.
func TestTheGuidelinesAnswerCompletesTheFile(t *testing.T) {
	assembly, err := flute.NewAssembly(exampleOTI, new(flute.MemoryStore))
	if err != nil {
		t.Fatal(err)
	}

	add := func(block, id int, symbol []byte) {
		if err := assembly.Add(block, id, symbol); err != nil {
			t.Errorf("symbol %d of block %d: %v", id, block, err)
		}
	}

	for n := range 399 {
		block := n / exampleOTI.MaxBlock
		id := n % exampleOTI.MaxBlock

		if !isLostInExample(block, id) {
			add(block, id, exampleContent[n*exampleSymbolSize:][:exampleSymbolSize])
		}
	}

	const wantQuery = "fileURI=x&SBN=0;ESI=12,44,78&SBN=2;ESI=0-99&SBN=3;ESI=55-98"

	entry := &flute.Entry{Description: flute.Description{Location: "x"}}
	if query, _ := queryFor(entry, assembly.Missing(), 1000); query != wantQuery {
		t.Errorf("the query is %s, want %s", query, wantQuery)
	}

	answer := slices.Concat(
		judge.Hex("0001 0000 000C"), exampleContent[6000:6500],
		judge.Hex("0001 0000 002C"), exampleContent[22_000:22_500],
		judge.Hex("0022 0003 0041"), exampleContent[182_500:], make([]byte, 3), // padding
		judge.Hex("0064 0002 0000"), exampleContent[100_000:150_000],
		judge.Hex("0001 0000 004E"), exampleContent[39_000:39_500],
		judge.Hex("000A 0003 0037"), exampleContent[177_500:182_500],
	)
	if err := readContainer(bytes.NewReader(answer), exampleSymbolSize, add); err != nil {
		t.Fatal(err)
	}

	got, err := io.ReadAll(assembly.Reader())
	if err != nil {
		t.Fatal(err)
	}

	if !bytes.Equal(got, exampleContent) {
		t.Errorf("the %d bytes after repair are not the %d bytes of the file", len(got), exampleLength)
	}
}

func FuzzContainer(f *testing.F) {
	f.Add(judge.Hex("0002 0001 0002 AABBCCDD EE"))

	f.Fuzz(func(t *testing.T, data []byte) {
		taken := 0
		_ = readContainer(bytes.NewReader(data), 4, func(_, _ int, symbol []byte) { taken += len(symbol) })

		if taken > len(data) {
			t.Errorf("%d bytes of symbols came out of a container of %d", taken, len(data))
		}
	})
}
