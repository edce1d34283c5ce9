package flute

import "maps"

// instanceReserve is how many instance ids a Ledger marks as used ahead of time, so that it seldom
// changes.
const instanceReserve = 64

// Ledger records the identifiers that a session has used, so that the session can survive a restart.
// A carousel that resumes from a ledger gives an unchanged file its old TOI, and uses no other
// identifier again.
type Ledger struct {
	// NextTOI is the first TOI that has not been used.
	NextTOI TOI

	// NextInstance is an FDT instance id from which on no id has been used.
	NextInstance InstanceID

	// Files holds the TOI of each file on air, by a digest of all else that the FDT says of the file.
	Files map[string]TOI
}

// Resume makes the carousel go on from a ledger that [Carousel.Ledger] gave in an earlier run. The
// zero Ledger stands for no earlier run. Resume must be called before the first round.
func (c *Carousel) Resume(l Ledger) {
	n := &c.numbering

	if l.NextTOI > 0 && l.NextTOI < maxIdentifier {
		n.nextTOI = l.NextTOI
		n.nextInstance = l.NextInstance & instanceMask
		n.resumed = maps.Clone(l.Files)
	}

	n.reservedUntil = n.nextInstance
}

// Ledger reports whether the last round has made the previous ledger out of date, and if so returns
// a new ledger. The caller must store the new ledger before it sends that round.
func (c *Carousel) Ledger() (l Ledger, changed bool) {
	n := &c.numbering

	reserveUsedUp := n.nextInstance.after(n.reservedUntil)
	if !n.filesChanged && !reserveUsedUp {
		return Ledger{}, false
	}

	n.filesChanged = false

	if reserveUsedUp {
		n.reservedUntil = (n.nextInstance + instanceReserve) & instanceMask
	}

	files := make(map[string]TOI, len(c.onAir))
	for _, o := range c.onAir {
		files[o.ledgerKey] = o.object.TOI
	}

	return Ledger{NextTOI: n.nextTOI, NextInstance: n.reservedUntil, Files: files}, true
}

// numbering hands out the TOIs and the FDT instance ids of a carousel.
type numbering struct {
	nextTOI      TOI
	nextInstance InstanceID

	// resumed holds the TOIs of an earlier run, and of the files that have left the air in this one.
	resumed map[string]TOI

	// departures has the last version of each location that has left the air.
	departures map[string]departure

	// The latest ledger covers the instance ids before reservedUntil.
	reservedUntil InstanceID

	// filesChanged says that a file has gone on air or off since the latest ledger.
	filesChanged bool
}

// assignTOI gives a new object the TOI that it had in the earlier run, or else the next TOI.
func (n *numbering) assignTOI(o *carriedObject, reserve func(TOI) TOI) {
	// Without an MD5 in the entry, an equal entry does not show that the content is the same.
	oldTOI := n.resumed[o.ledgerKey]
	if oldTOI != 0 && (oldTOI < n.nextTOI || oldTOI.isWholeWord()) && o.object.MD5 != nil {
		o.object.TOI = oldTOI
		return
	}

	o.object.TOI = n.takeTOI(reserve)
}

// takeTOI returns a TOI that no run has used.
func (n *numbering) takeTOI(reserve func(TOI) TOI) TOI {
	toi := n.nextTOI
	n.nextTOI++

	if reserve != nil {
		return reserve(toi)
	}

	return toi
}

// takeInstanceID returns the id for a new FDT instance.
func (n *numbering) takeInstanceID() InstanceID {
	id := n.nextInstance
	n.nextInstance = id.next()

	return id
}

// passInstanceID moves the count past an id that the other host of a pair has chosen.
func (n *numbering) passInstanceID(id InstanceID) {
	if !n.nextInstance.after(id) {
		n.nextInstance = id.next()
	}
}
