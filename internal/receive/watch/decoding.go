package watch

import "slices"

// decodingOrder gives each unit its decoding time, which RTP does not carry.
//
// If at most n pictures come before one that is shown earlier, then a decoder that is n pictures ahead of the screen is
// never late. So the k-th picture is decoded when the (k-n)-th is shown, which is the lowest presentation time that
// has not been used yet. The first n pictures of a run get times before the first presentation, at the same pace.
type decodingOrder struct {
	emit func(*unit)

	reordering int

	// opening holds the first units of a run, until they show its pace.
	opening []*unit
	running bool

	// unused holds the times that no unit is decoded at yet, in rising order.
	unused []ticks

	hasLast bool
	last    ticks
}

func (o *decodingOrder) take(u *unit) {
	if u.resumes || u.reordering != o.reordering {
		o.flush()
		o.running = false
		o.reordering = u.reordering
	}

	if o.running {
		o.pass(u)

		return
	}

	o.opening = append(o.opening, u)
	if len(o.opening) > 2*o.reordering {
		o.flush()
	}
}

// flush passes on the opening of a run, however short it is.
func (o *decodingOrder) flush() {
	if len(o.opening) == 0 {
		return
	}

	shown := make([]ticks, len(o.opening))
	for i, u := range o.opening {
		shown[i] = u.pts
	}

	slices.Sort(shown)

	pace := ticks(1)
	if len(shown) > 1 {
		pace = max(shown[1]-shown[0], pace)
	}

	o.unused = o.unused[:0]
	for ahead := ticks(o.reordering); ahead > 0; ahead-- {
		o.unused = append(o.unused, shown[0]-ahead*pace)
	}

	for _, u := range o.opening {
		o.pass(u)
	}

	o.opening = nil
	o.running = true
}

func (o *decodingOrder) pass(u *unit) {
	at, _ := slices.BinarySearch(o.unused, u.pts)
	o.unused = slices.Insert(o.unused, at, u.pts)

	u.dts = o.unused[0]
	o.unused = slices.Delete(o.unused, 0, 1)

	// Whatever the sender's times are, those of decoding must rise, and nothing is shown before it is decoded.
	if o.hasLast && u.dts <= o.last {
		u.dts = o.last + 1
		u.pts = max(u.pts, u.dts)
	}

	o.hasLast = true
	o.last = u.dts
	o.emit(u)
}
