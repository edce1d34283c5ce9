package repack

import "slices"

// interleaver puts the units of a file into the order of their decoding times. A transport stream has its video well
// ahead of its sound, and where a file repeats, one track begins again before another has ended.
//
// It passes on the earliest unit once every track has one waiting. It does not wait for a track that is more than
// maxSkew behind.
type interleaver struct {
	next stage

	tracks  trackSet
	waiting [maxTracks]int

	// units are in order, from head on.
	units []*unit
	head  int
	bytes int
}

func (i *interleaver) begin(tracks lineup) error {
	if err := i.drain(); err != nil {
		return err
	}

	for track, f := range tracks {
		i.tracks[track] = f != nil
	}

	return i.next.begin(tracks)
}

func (i *interleaver) flush() error {
	if err := i.drain(); err != nil {
		return err
	}

	return i.next.flush()
}

func (i *interleaver) take(u *unit) error {
	// A unit never overtakes one of its own track.
	place := len(i.units)
	for place > i.head && i.units[place-1].track != u.track && i.units[place-1].dts > u.dts {
		place--
	}

	i.units = slices.Insert(i.units, place, u)
	i.tracks[u.track] = true
	i.waiting[u.track]++
	i.bytes += u.memory()

	for i.isDue() {
		if err := i.passOn(); err != nil {
			return err
		}
	}

	return nil
}

func (i *interleaver) isDue() bool {
	if i.head == len(i.units) {
		return false
	}

	if i.bytes > maxHeldBytes || i.units[len(i.units)-1].dts-i.units[i.head].dts > maxSkew {
		return true
	}

	for track, isCarried := range i.tracks {
		if isCarried && i.waiting[track] == 0 {
			return false
		}
	}

	return true
}

func (i *interleaver) passOn() error {
	u := i.units[i.head]
	i.head++
	i.waiting[u.track]--
	i.bytes -= u.memory()

	if 2*i.head >= len(i.units) {
		i.units = slices.Delete(i.units, 0, i.head)
		i.head = 0
	}

	return i.next.take(u)
}

func (i *interleaver) drain() error {
	for i.head < len(i.units) {
		if err := i.passOn(); err != nil {
			return err
		}
	}

	return nil
}
