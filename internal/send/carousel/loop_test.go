package carousel

import (
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/flute"
)

func TestTheFDTOfALoopIsAheadForBothKindsOfReceiver(t *testing.T) {
	wrap := time.Date(2036, time.February, 7, 6, 28, 16, 0, time.UTC)

	for _, end := range []time.Time{
		time.Date(2000, time.January, 1, 0, 1, 0, 500, time.UTC),
		wrap.Add(-time.Hour),
		wrap.Add(time.Minute),
	} {
		expires := flute.NTP(loopExpiry(end))

		if expires <= flute.NTP(end) || !expires.Near(end).After(end) {
			t.Errorf("a loop that ends at %v expires at %d, which is %v", end, expires, expires.Near(end))
		}

		if end.Before(wrap) && expires != 1<<32-1 {
			t.Errorf("a loop that ends at %v expires at %d, want the highest number", end, expires)
		}
	}
}
