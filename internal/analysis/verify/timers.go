package verify

import "math"

// never is the time of a timer that is not set.
const never = math.MaxInt64

// timers let a listener act at a packet of its choice, without looking at the packets before it.
type timers struct {
	all []*timer
	// earliest is a packet before which no timer is due. Each packet is compared with it alone.
	earliest int64
}

// A timer calls a function once, at the first packet that is not before the one that it is set to.
type timer struct {
	owner *timers
	due   int64
	ring  func()
}

// add returns a new timer, which is not set.
func (t *timers) add(ring func()) *timer {
	added := &timer{owner: t, due: never, ring: ring}
	t.all = append(t.all, added)

	return added
}

// ringDue rings the timers that are due at a packet, in the order in which they were added.
func (t *timers) ringDue(now int64) {
	t.earliest = never

	for _, timer := range t.all {
		if now >= timer.due {
			timer.due = never
			timer.ring() // it may set the timer again
		}

		t.earliest = min(t.earliest, timer.due)
	}
}

// set makes the timer due at a packet, in the place of any earlier setting.
func (t *timer) set(packet int64) {
	t.due = packet
	t.owner.earliest = min(t.owner.earliest, packet)
}

func (t *timer) stop() {
	t.due = never
}

func (t *timer) isSet() bool {
	return t.due != never
}
