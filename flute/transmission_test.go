package flute

import (
	"bytes"
	"slices"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
	"github.com/dvbh-playout/dvbh/raptor"
)

// The passes are enough to use up all repair symbols, and to begin on them again.
func TestEachPassHasAllSourceSymbolsAndNewRepairSymbols(t *testing.T) {
	const (
		k          = 40
		symbolSize = 32
		passes     = 170
		repair     = 10
	)

	session := Session{SymbolSize: symbolSize, Scheme: Raptor, Repair: repair, Passes: passes}
	sent := newLink(t, session, sample.Epoch, noise("a", k*symbolSize)).playPasses(passes)

	timesSent := map[uint16]int{} // by id
	repairSymbols := 0

	for _, packet := range sent {
		if packet.TOI == fdtTOI {
			continue
		}

		timesSent[packet.Symbol]++
		if packet.Symbol < k {
			continue
		}

		repairSymbols++
		if timesSent[packet.Symbol] > 1 && repairSymbols <= raptor.DistinctSymbols-k {
			t.Fatalf("repair symbol %d comes again after only %d", packet.Symbol, repairSymbols)
		}
	}

	for _, id := range []uint16{0, k - 1} {
		if timesSent[id] != passes {
			t.Errorf("source symbol %d was sent %d times, want %d", id, timesSent[id], passes)
		}
	}

	if want := passes * repair * k; repairSymbols != want {
		t.Errorf("%d repair symbols were sent, want %d", repairSymbols, want)
	}

	if len(timesSent) != raptor.DistinctSymbols {
		t.Errorf("%d ids were used, want %d", len(timesSent), raptor.DistinctSymbols)
	}

	closing := slices.IndexFunc(sent, func(p Packet) bool { return p.CloseObject })
	if last := len(sent) - 1; closing != last {
		t.Errorf("packet %d closes the object, want packet %d", closing, last)
	}
}

func TestATerminalWithoutRaptorReadsTheSourceSymbols(t *testing.T) {
	// The file has 9001 symbols, in two blocks.
	file := noise("a", 9000*32+5)
	sourceSymbols := []uint16{4501, 4500}

	l := newLink(t, Session{SymbolSize: 32, Scheme: Raptor, Repair: 0.1, Passes: 1}, sample.Epoch, file)

	var got []byte

	for _, packet := range l.playPasses(1) {
		if packet.TOI != fdtTOI && packet.Symbol < sourceSymbols[packet.Block] {
			got = append(got, packet.Symbols...)
		}
	}

	if !bytes.Equal(got[:file.Length], contentOf(file)) {
		t.Error("the source symbols are not the file")
	}
}
