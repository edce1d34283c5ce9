package recording

import (
	"fmt"
	"io"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/ts"
)

func TestALiveAddressIsJudgedOnlyWhileItIsRead(t *testing.T) {
	const all = "[the stream starts late: nothing comes in the first 3.0 s " +
		"the stream pauses at 4.0 s, and nothing comes for 4.5 s " +
		"the stream stops at 8.5 s, and nothing comes in the 11.5 s after]"

	clock, _ := ts.NewClock(uint64(5*ts.Mbps), 1)
	opened := time.Date(2030, time.January, 1, 0, 0, 0, 0, time.UTC)

	for want, lapses := range map[string][]Lapse{
		all:  {{From: 5 * time.Second, Until: 6 * time.Second}},
		"[]": {{Until: 3 * time.Second}, {From: 4100 * time.Millisecond, Until: 19 * time.Second}},
	} {
		r := &Reader{Info: Info{Start: opened.Add(3 * time.Second), Packets: 21}, sourceErr: io.EOF}
		r.arrivals.take(0, 0)
		r.arrivals.take(time.Second, 7)
		r.arrivals.take(5500*time.Millisecond, 14)
		r.Listened(Listening{From: opened, Until: opened.Add(20 * time.Second), Lapses: lapses})

		if got := fmt.Sprint(r.Pauses(r.Packets, clock)); got != want {
			t.Errorf("got  %s\nwant %s", got, want)
		}
	}
}
