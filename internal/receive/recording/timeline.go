package recording

import "time"

// timeline takes the skew out of the times of arrival, which would otherwise jump at each change of path and falsify
// the bit rate. All times become those of the path that has brought the first datagram.
type timeline struct {
	started  bool
	isSecond bool // says which path that is
	latest   time.Duration

	// lag is by how much the second path is behind the first. It counts if isLagKnown.
	lag        time.Duration
	isLagKnown bool
}

// measure notes that a path has brought a datagram so much later than the other.
func (t *timeline) measure(isSecond bool, later time.Duration) {
	t.isLagKnown = true
	t.lag = later

	if !isSecond {
		t.lag = -later
	}
}

func (t *timeline) align(d Delivery) Delivery {
	if !t.started {
		t.started = true
		t.isSecond = d.bySecondPath
	}

	switch {
	case d.Repaired:
		d.At = t.latest
	case d.bySecondPath != t.isSecond:
		// Until a datagram has come on both paths, this one is taken to follow the last at once.
		if !t.isLagKnown {
			t.measure(d.bySecondPath, min(max(d.At-t.latest, -MaxSkew), MaxSkew))
		}

		if d.bySecondPath {
			d.At -= t.lag
		} else {
			d.At += t.lag
		}
	}

	t.latest = d.At

	return d
}
