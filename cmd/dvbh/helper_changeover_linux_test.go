package main

import (
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
)

// These read the packets by hand, from ISO/IEC 13818-1 and EN 301 192, so that they share no fault with the sender.

// airPacket is a transport packet, and the time at which it has reached the modulator.
type airPacket struct {
	at    time.Time
	bytes []byte
}

func (p airPacket) pid() int { return int(binary.BigEndian.Uint16(p.bytes[1:]) & 0x1FFF) }

// section returns as much as the packet has of the first section that starts in it, or nil.
func (p airPacket) section() []byte {
	const unitStart = 0x40

	if p.bytes[1]&unitStart == 0 {
		return nil
	}

	return p.bytes[5+int(p.bytes[4]):]
}

// deltaT returns the time to the next burst, if the packet has the whole header of a section of MPE or MPE-FEC.
func (p airPacket) deltaT() (time.Duration, bool) {
	section := p.section()
	if len(section) < 12 || section[0] != 0x3E && section[0] != 0x78 {
		return 0, false
	}

	return time.Duration(binary.BigEndian.Uint16(section[8:])>>4) * 10 * time.Millisecond, true
}

// airRecording is the packets of an output, in their order.
type airRecording []airPacket

func (r airRecording) between(from, until time.Time) airRecording {
	index := func(at time.Time) int {
		i, _ := slices.BinarySearchFunc(r, at, func(p airPacket, at time.Time) int { return p.at.Compare(at) })

		return i
	}

	return r[index(from):index(until)]
}

// paced returns the packets as a modulator's buffer passes them on: evenly, and as early as the most punctual of them
// allows. A test machine that holds a sender up thus moves no burst.
func (r airRecording) paced(bitRate float64) airRecording {
	length := func(packets int) time.Duration { return time.Duration(float64(packets) * 188 * 8 / bitRate * 1e9) }

	var start time.Time

	for i, p := range r {
		if implied := p.at.Add(-length(i)); i == 0 || implied.Before(start) {
			start = implied
		}
	}

	paced := slices.Clone(r)
	for i := range paced {
		paced[i].at = start.Add(length(i))
	}

	return paced
}

// splicedWith returns what goes on air if another host takes over at a moment.
func (r airRecording) splicedWith(other airRecording, at time.Time) airRecording {
	return slices.Concat(r.between(time.Time{}, at), other.between(at, at.Add(time.Hour)))
}

// save writes the packets to a file, and returns its path.
func (r airRecording) save(t *testing.T) string {
	var stream []byte
	for _, p := range r {
		stream = append(stream, p.bytes...)
	}

	return judge.WriteFile(t, "air.ts", stream)
}

// eachBurst calls visit with the first section of each burst, and with the time that the burst before it on its PID has
// promised for it. It leaves out the first burst of each PID.
func (r airRecording) eachBurst(visit func(first airPacket, promised time.Time)) {
	promises := map[int]time.Time{}

	for _, p := range r {
		deltaT, found := p.deltaT()
		if !found {
			continue
		}

		// All sections of one burst point at the same moment, to within the rounding of delta-t.
		next := p.at.Add(deltaT)
		if promised, known := promises[p.pid()]; known && next.Sub(promised).Abs() > 20*time.Millisecond {
			visit(p, promised)
		}

		promises[p.pid()] = next
		if deltaT == 0 {
			delete(promises, p.pid())
		}
	}
}

// burstStarts returns when the bursts of each PID start.
func (r airRecording) burstStarts() map[int][]time.Time {
	starts := map[int][]time.Time{}
	r.eachBurst(func(first airPacket, _ time.Time) { starts[first.pid()] = append(starts[first.pid()], first.at) })

	return starts
}

// lateWakeUps counts the bursts that begin while a terminal sleeps. It wakes three quarters of the delta-t jitter of
// 10 ms before the time that it was promised (EN 301 192, 9.2.2).
func (r airRecording) lateWakeUps() (late int) {
	const early = 7500 * time.Microsecond

	r.eachBurst(func(first airPacket, promised time.Time) {
		if first.at.Before(promised.Add(-early)) {
			late++
		}
	})

	return late
}

// changeovers calls judge with so many splices of two recordings of the same time, in both directions and at seeded
// random moments.
func changeovers(a, b airRecording, count int, judge func(spliced airRecording)) {
	random := rand.New(rand.NewPCG(14, 0))
	length := a[len(a)-1].at.Sub(a[0].at)

	for range count {
		at := a[0].at.Add(time.Duration(random.Int64N(int64(length))))
		judge(a.splicedWith(b, at))

		a, b = b, a
	}
}

// lateWakeUpsAtChangeovers counts the late wake-ups in 200 changeovers.
func lateWakeUpsAtChangeovers(a, b airRecording) (late int) {
	changeovers(a, b, 200, func(spliced airRecording) { late += spliced.lateWakeUps() })

	return late
}

// burstOffset returns the furthest that a burst of one recording starts from the nearest of its PID in another, and
// the number of bursts that it has compared.
func burstOffset(a, b airRecording) (furthest time.Duration, bursts int) {
	others := b.burstStarts()

	for pid, starts := range a.burstStarts() {
		// Either recording may lack a burst at its edges.
		for _, start := range starts[min(1, len(starts)):max(len(starts)-1, 1)] {
			nearest := time.Hour
			for _, other := range others[pid] {
				nearest = min(nearest, other.Sub(start).Abs())
			}

			furthest = max(furthest, nearest)
			bursts++
		}
	}

	return furthest, bursts
}

// tableHeads returns the first bytes of the latest section of each table with a version, by its PID and table_id.
func (r airRecording) tableHeads() map[[2]int]string {
	heads := map[[2]int]string{}

	for _, p := range r {
		section := p.section()
		if _, isMPE := p.deltaT(); !isMPE && len(section) == 183 && section[1]&0x80 != 0 {
			heads[[2]int{p.pid(), int(section[0])}] = string(section)
		}
	}

	return heads
}
