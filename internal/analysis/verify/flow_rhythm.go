package verify

import (
	"slices"
	"time"
)

const (
	// leastKeyFrameWait is how long key frames may stay away however often they have come before.
	leastKeyFrameWait = 6 * time.Second
	// keyFrameSlack is by how much two intervals between key frames may differ and still count as the same.
	keyFrameSlack = 100 * time.Millisecond
)

// rhythm holds the latest intervals between key frames, the newest last. An encoder that keeps to one interval shows
// a fault sooner than keyFrameLimit would.
type rhythm [4]time.Duration

func (r *rhythm) add(interval time.Duration) {
	copy(r[:], r[1:])
	r[len(r)-1] = interval
}

// longestWait returns how much video may pass before the next key frame is overdue.
//
// A cut or the end of a clip may bring a key frame early, so it is the longest interval that an encoder keeps to. One
// that keeps to more than keyFrameLimit is slow to tune in to, but has not stopped.
func (r *rhythm) longestWait() time.Duration {
	longest := slices.Max(r[:])
	repeats := 0

	for _, interval := range r {
		if interval > 0 && longest-interval < keyFrameSlack {
			repeats++
		}
	}

	switch {
	case longest > keyFrameLimit && repeats > 1:
		return min(longest+leastKeyFrameWait, hopelessWait)
	case repeats >= len(r)-1:
		return min(max(2*longest+keyFrameSlack, leastKeyFrameWait), keyFrameLimit+keyFrameSlack)
	default:
		return keyFrameLimit + keyFrameSlack
	}
}
