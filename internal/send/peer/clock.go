package peer

import (
	"slices"
	"time"
)

const (
	// maxTrips is the most round trips that the estimate of the other host's clock rests on. None is older
	// than Silence, so a peer that has become slow soon shows as doubt.
	maxTrips = 32

	// maxDrift is the share by which two hosts' clocks are taken to drift apart at most.
	maxDrift = 200e-6
)

// roundTrip has the four times of an exchange, as in NTP (RFC 5905, 8). The first and the last are read
// from this host's clock, and the two between them from the other host's.
type roundTrip struct {
	sent     time.Duration
	received time.Duration
	answered time.Duration
	returned time.Duration
}

// bounds returns between which values the lead of the other host's clock lies at a later time. No message
// arrives before it has left, so these hold however slow or uneven the way is.
func (t roundTrip) bounds(now time.Duration) (least, most time.Duration) {
	drift := time.Duration(maxDrift * float64(now-t.sent))

	return t.answered - t.returned - drift, t.received - t.sent + drift
}

// clockFilter estimates by how much the other host's monotonic clock is ahead of this host's.
//
// Each round trip gives a range, and the lead lies in all of them. The estimate is the middle of what they
// have in common, so it rests on the fastest way there and the fastest way back, and a slow exchange does
// it no harm.
type clockFilter struct {
	trips []roundTrip // the latest first

	// count is the number of round trips so far.
	count int

	lead time.Duration

	// doubt is the most by which lead can be wrong.
	doubt time.Duration
}

// add takes a round trip. If older ones contradict it, a clock has jumped, and they are forgotten.
func (f *clockFilter) add(latest roundTrip) {
	f.trips = slices.Insert(f.trips[:min(len(f.trips), maxTrips-1)], 0, latest)
	f.count++

	least, most := latest.bounds(latest.returned)

	for i, trip := range f.trips {
		low, high := trip.bounds(latest.returned)
		isStale := latest.returned-trip.returned > Silence

		if i > 0 && (isStale || low > most || high < least) {
			f.trips = f.trips[:i]

			break
		}

		least = max(least, low)
		most = min(most, high)
	}

	f.doubt = ((most - least) / 2).Abs()
	f.lead = least + (most-least)/2
}
