package verify

import (
	"encoding/binary"
	"slices"
	"testing"

	"github.com/pion/rtp"
)

// turn is what a flow carries in one turn of a loop: the sequence numbers from 0 on, but for those that it lacks.
type turn struct {
	packets      int
	lacks        []int
	lacksSetback bool
}

// gapsIn returns how many packets a flow finds missing in some turns, and how many joins it finds.
func gapsIn(turns ...turn) (missing, joins int64) {
	var f flow
	var header rtp.Header
	var place, setback int64

	for i, turn := range turns {
		place++

		if i > 0 && !turn.lacksSetback {
			setback = place
		}

		for number := range turn.packets {
			if slices.Contains(turn.lacks, number) {
				continue
			}

			packet := binary.BigEndian.AppendUint16([]byte{0x80, 97}, uint16(number))
			packet = binary.BigEndian.AppendUint32(packet, uint32(1024*number))
			packet = append(packet, "ssrc"...)

			place++
			f.take(&arrival{payload: packet, place: place, now: place, lastLoss: -1, setback: setback}, &header)
		}
	}

	f.sequence.finish(func(h hole) { f.blame(h, -1) })

	return f.gaps.missing, f.rejoins
}

func TestAJoinIsNoGapAndHidesNone(t *testing.T) {
	tests := map[string]struct {
		turns          []turn
		missing, joins int64
	}{
		"numbers that go a little back": {turns: []turn{{packets: 40}, {packets: 40}, {packets: 40}}, joins: 2},
		"numbers that seem to go ahead": {turns: []turn{{packets: 65000}, {packets: 10}}, joins: 1},
		"a gap after a join": {
			turns:   []turn{{packets: 40}, {packets: 40, lacks: []int{7, 8}}},
			missing: 2,
			joins:   1,
		},
		"a gap just before a join": {
			turns:   []turn{{packets: 40, lacks: []int{38}}, {packets: 40}},
			missing: 1,
			joins:   1,
		},
		"a jump without the TDT's": {
			turns:   []turn{{packets: 65000}, {packets: 10, lacksSetback: true}},
			missing: 536,
		},
	}

	for name, test := range tests {
		if missing, joins := gapsIn(test.turns...); missing != test.missing || joins != test.joins {
			t.Errorf("%s: %d packets are missing at %d joins, want %d at %d",
				name, missing, joins, test.missing, test.joins)
		}
	}
}
