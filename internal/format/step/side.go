// Package step has what the two hosts of a pair tell each other so that their files carry the same
// numbers: TOIs, FDT instance ids, and the versions of the guide, of DSM-CC modules and of SD&S records.
//
// The leader lists the number that it has given to each content. The follower takes that number where
// it has the same content. In every other case a host chooses by itself, from numbers that the other
// host never chooses, so no number stands for two contents even while the hosts cannot talk.
package step

import "time"

const (
	// Hold is how long a follower holds a change back to learn the leader's number for it.
	Hold = 4 * time.Second

	// Patience is how long a file may differ between the hosts before that is reported.
	Patience = 6 * time.Second
)

// Side says which numbers a host may choose by itself. Of every four numbers, the first side has the
// lower two and the second side the upper two. Each side thus has both odd and even numbers, which the
// update flag of DSM-CC needs, and a counter that wraps at a power of two stays on its side.
type Side uint8

// These are the sides.
const (
	// Alone is the side of a host that is in no pair. It has all numbers.
	Alone Side = iota
	First
	Second
)

// Other returns the side of the other host.
func (s Side) Other() Side {
	if s == First {
		return Second
	}

	return First
}

func (s Side) isOfPair() bool {
	return s == First || s == Second
}

func (s Side) owns(number uint64) bool {
	return s == Alone || (number&2 == 0) == (s == First)
}

// From returns the first number of the side that is not below a number.
func (s Side) From(number uint64) uint64 {
	for !s.owns(number) {
		number++
	}

	return number
}

// Nth returns the number of the side that has so many of the side's numbers below it. The side must be
// First or Second.
func (s Side) Nth(n uint64) uint64 {
	return s.From(n/2*4) + n%2
}

// After returns the first number of the side that is above a number and differs from it in its lowest bit.
func (s Side) After(number uint64) uint64 {
	next := number + 1
	if !s.owns(next) {
		next += 2
	}

	return next
}

// Version returns the version for the content with a digest. Own is the last use of the same id on this
// host, and leaders is the leader's; either is the zero Use if there is none. First is the version to
// start from if neither has a use. Versions are compared by their lowest byte, which is all that some
// formats send.
func (s Side) Version(digest string, own, leaders Use, first uint64) uint64 {
	hasOwn := own.Digest != ""
	hasLeaders := leaders.Digest != ""

	isLeaders := func(version uint64) bool { return hasLeaders && uint8(version) == uint8(leaders.Version) }

	switch {
	case leaders.Digest == digest:
		return leaders.Version
	case own.Digest == digest && !isLeaders(own.Version):
		return own.Version
	case !hasOwn && !hasLeaders:
		return s.From(first)
	}

	latest := own.Version
	if leaderIsAhead := hasLeaders && int8(leaders.Version-own.Version) > 0; !hasOwn || leaderIsAhead {
		latest = leaders.Version
	}

	next := s.After(latest)
	if isLeaders(next) {
		return s.After(next)
	}

	return next
}

// Role is a host's place in a pair. The zero Role is that of a host in no pair.
type Role struct {
	Side Side

	// HasPeer says that the host's plan names the other host. A host that is only followed has a side
	// too, and goes on counting its TOIs from 1.
	HasPeer bool

	// Scatter is where the counts of a host with a peer begin. It keeps two hosts apart that have never
	// met, and have guessed the same side.
	Scatter uint32

	// Met says that the hosts have agreed on their sides, and MetBefore that they had in an earlier run.
	Met       bool
	MetBefore bool

	// Follows says that the other host leads, and can be heard.
	Follows bool
}
