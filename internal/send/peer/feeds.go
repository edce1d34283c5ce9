package peer

import (
	"errors"
	"fmt"

	"github.com/dvbh-playout/dvbh/internal/send/feed"
	"github.com/dvbh-playout/dvbh/ts"
)

// Feeds says where the feed of each stream that has one stands.
type Feeds map[ts.PID]feed.Position

// InStepWith counts the feeds that have the SSRCs which they have on the other host.
func (f Feeds) InStepWith(other Feeds) int {
	count := 0

	for pid, position := range f {
		if position.SharesSSRCs(other[pid]) {
			count++
		}
	}

	return count
}

func (f Feeds) check() error {
	if len(f) > maxEntries {
		return fmt.Errorf("it has over %d feeds", maxEntries)
	}

	for pid, position := range f {
		if pid >= ts.NullPID {
			return errors.New("it has a feed on no PID")
		}

		if err := position.Check(maxSpan); err != nil {
			return fmt.Errorf("its feed on the PID %v %w", pid, err)
		}
	}

	return nil
}
