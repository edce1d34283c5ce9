package simulate

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
	"github.com/dvbh-playout/dvbh/plan"
)

func TestSleepDependsOnWhichSectionsArrive(t *testing.T) {
	s := &stream{plan: new(plan.Stream)}
	s.plan.Budget.Signalled.MaxBurstDuration = 14 // (14 + 1) × 20 ms

	burst := &frame{start: time.Second, end: 1100 * time.Millisecond}

	// The terminal wakes 257.5 ms before the next burst.
	for name, c := range map[string]struct {
		arrived []bool
		next    time.Duration
		want    time.Duration
	}{
		"the last":       {arrived: []bool{false, true}, next: 3 * time.Second, want: 1_642_500 * time.Microsecond},
		"an earlier one": {arrived: []bool{true, false}, next: 3 * time.Second, want: 1_442_500 * time.Microsecond},
		"none":           {arrived: []bool{false, false}, next: 3 * time.Second, want: 0},
		"a short cycle":  {arrived: []bool{true, true}, next: 1300 * time.Millisecond, want: 0},
	} {
		h := handset{reception: reception{arrived: c.arrived}}

		if got := h.sleepBetween(s, burst, &frame{start: c.next}); got != c.want {
			t.Errorf("%s: the terminal sleeps for %v, want %v", name, got, c.want)
		}
	}
}

func TestVideoPlaysFromTheFirstWholeKeyFrame(t *testing.T) {
	const lag = 500 * time.Millisecond
	s := &stream{lags: map[uint32]time.Duration{0: lag}}

	// Picture n has two parts and the time stamp n seconds. Pictures 1 and 3 are key frames.
	var f frame
	for n := range 5 {
		for part := range 2 {
			video := videoPart{present: true, access: n%2 == 1, first: part == 0, stamp: time.Duration(n) * time.Second}
			f.sections = append(f.sections, section{video: video})
		}
	}

	for name, c := range map[string]struct {
		firstHeard int
		lost       []int
		want       time.Duration
	}{
		"no loss":                     {want: time.Second + lag},
		"other pictures lost":         {lost: []int{0, 1, 4}, want: time.Second + lag},
		"a part of a key frame lost":  {lost: []int{3}, want: 3*time.Second + lag},
		"switched on in a key frame":  {firstHeard: 3, want: 3*time.Second + lag},
		"a part of every one is lost": {lost: []int{2, 7}, want: never},
	} {
		available := slices.Repeat([]bool{true}, len(f.sections))
		for _, i := range c.lost {
			available[i] = false
		}

		var tuner tuner
		tuner.take(s, &frame{sections: f.sections[c.firstHeard:]}, available[c.firstHeard:])

		got := never
		if tuner.done {
			got = tuner.playsAt
		}

		if got != c.want {
			t.Errorf("%s: playing begins at %v, want %v", name, got, c.want)
		}
	}
}

// pictures returns H.264 in RTP with ten pictures a second, of which every twentieth is a key frame.
func pictures(length time.Duration) (traffic []sample.Arrival) {
	udp := inet.UDP{
		Source:      netip.MustParseAddrPort("192.0.2.1:5000"),
		Destination: netip.MustParseAddrPort("239.1.1.1:5000"),
	}

	for n := range int(length / (100 * time.Millisecond)) {
		packet := judge.Hex("80E0 0000 00000000 00000007  41 9A")
		binary.BigEndian.PutUint16(packet[2:], uint16(n))
		binary.BigEndian.PutUint32(packet[4:], uint32(n*9000))
		if n%20 == 0 {
			packet[12] = 0x65
		}

		at := time.Duration(n) * 100 * time.Millisecond
		traffic = append(traffic, sample.Arrival{At: at, Data: udp.Append(nil, packet)})
	}

	return traffic
}

func TestTuningInToVideoWaitsForAKeyFrame(t *testing.T) {
	const length = 32 * time.Second

	p := planOf(t, "destinations: 239.1.1.1, rate: 100 kbit/s, mpe_fec: off, time_slicing: off")
	b := indexOf(t, p, fixture.Encapsulate(t, p, length, pictures(length)))

	result := mustPlay(t, b, Options{Terminals: 1000})[0]
	if !result.Video {
		t.Fatal("the stream is not taken for video")
	}

	// A terminal needs 0.25 s to lock, and then waits for a key frame, which comes every 2 s.
	checkNear(t, "the mean tune-in", result.TuneIn.Mean().Seconds(), 0.25+1, 0.1)
	checkNear(t, "the longest tune-in", result.TuneIn.By(1).Seconds(), 0.25+2, 0.1)
}
