package loop

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/config/model"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

const ms = time.Millisecond

// layoutWith returns a multiplex of QPSK at the code rate 1/2 and the guard interval 1/4, with a stream for each
// cycle. It sends 2016 packets in a mega-frame of 609.28 ms.
func layoutWith(t *testing.T, sfn bool, cycles ...time.Duration) Layout {
	t.Helper()

	modulation := psisi.Modulation{Bandwidth: psisi.Bandwidth8MHz, Mode: psisi.Mode8k, GuardInterval: psisi.Guard1of4}

	clock, err := modulation.Clock()
	if err != nil {
		t.Fatal(err)
	}

	layout := Layout{Multiplex: &model.Multiplex{Clock: clock, Modulation: modulation, SFN: sfn}}
	for i, cycle := range cycles {
		layout.Streams = append(layout.Streams, &model.Stream{PID: ts.PID(0x101 + i), TimeSlicing: true, Cycle: cycle})
	}

	return layout
}

func TestTheLengthIsRoundedUp(t *testing.T) {
	tests := map[string]struct {
		layout    Layout
		asked     time.Duration
		needs     []Needs
		want      time.Duration
		packets   int64
		shortened int
	}{
		"no cycle":   {layout: layoutWith(t, false), asked: 1700 * ms, want: 1700 * ms, packets: 5625},
		"too short":  {layout: layoutWith(t, false), asked: ms, want: time.Second, packets: 3309},
		"two cycles": {layout: layoutWith(t, false, 1500*ms, 2000*ms), asked: 7 * time.Second, want: 12 * time.Second},
		"the content's needs": {
			layout: layoutWith(t, false, 2000*ms),
			asked:  time.Second,
			needs:  []Needs{{Least: 7 * time.Second}, {Multiple: 3 * time.Second}},
			want:   12 * time.Second,
		},
		"a huge common multiple": {
			layout:    layoutWith(t, false, 770*ms, 1130*ms, 1900*ms),
			asked:     time.Minute,
			want:      time.Minute,
			shortened: 3,
		},
		"mega-frames": {
			layout:    layoutWith(t, true, 2000*ms),
			asked:     time.Second,
			want:      16 * 609280 * time.Microsecond,
			packets:   16 * 2016,
			shortened: 1,
		},
		"mega-frames that are near enough to a long cycle": {
			layout:    layoutWith(t, true, 4000*ms),
			asked:     time.Second,
			want:      32 * 609280 * time.Microsecond,
			shortened: 1,
		},
		"mega-frames that make whole seconds": {
			layout: layoutWith(t, true, 2000*ms),
			asked:  30460 * time.Second,
			want:   30464 * time.Second,
		},
	}

	for name, test := range tests {
		acceptAll := func(*model.Loop) (Layout, error) { return test.layout, nil }

		loop, err := Fit(test.layout, test.asked, test.needs, acceptAll)
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}

		wrongPackets := test.packets != 0 && loop.Packets != test.packets
		if loop.Length != test.want || wrongPackets || len(loop.Shortened) != test.shortened {
			t.Errorf("%s: got %+v", name, loop)
		}

		if jumps := loop.StampJump != 0; test.layout.Multiplex.SFN && jumps == (loop.Length == loop.StampPeriod) {
			t.Errorf("%s: the time stamps are wrong in %+v", name, loop)
		}
	}
}

func TestARefusalSaysWhatWouldWork(t *testing.T) {
	refuse := func(*model.Loop) (Layout, error) { return Layout{}, errors.New("the plan does not fit") }

	_, err := Fit(layoutWith(t, false, 1300*ms, 1700*ms, 1900*ms, 2000*ms), time.Minute, nil, refuse)

	const want = "give --duration 8398s, or set time_slicing.cycle to 1.25 s in place of 1.3 s, " +
		"1.5 s in place of 1.7 s and 1.5 s in place of 1.9 s"

	if err == nil || !strings.HasSuffix(err.Error(), want) {
		t.Errorf("got %v", err)
	}
}
