package terminal_test

import (
	"testing"

	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/ts"
)

func FuzzClocks(f *testing.F) {
	f.Add(judge.Hex("47 42 00 30 07 10 00 00 00 01 FE 05  00 00 01 E0 10 00 80 80 05 21 00 01 00 01"))

	f.Fuzz(func(t *testing.T, data []byte) {
		var p ts.Packet
		copy(p[:], data)
		before := p

		if _, hasPCR := terminal.PCR(&p); hasPCR && !p.HasAdaptation() {
			t.Errorf("% X has a PCR, but no adaptation field", p)
		}

		if terminal.HasPTS(&p) && !p.UnitStart() {
			t.Errorf("% X has a PTS, but starts no PES packet", p)
		}

		if p != before {
			t.Errorf("reading has changed % X to % X", before, p)
		}
	})
}
