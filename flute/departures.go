package flute

import "time"

// maxDepartures is how many files that have left the air are remembered. Past it, all are forgotten.
const maxDepartures = 50_000

// departure is the last version that a location had on air.
type departure struct {
	ledgerKey string
	at        time.Time
}

// noteDeparture keeps the TOI of an object that leaves the air, in case the same file comes back.
func (n *numbering) noteDeparture(o *carriedObject, now time.Time) {
	if len(n.departures) >= maxDepartures {
		n.departures = nil
		n.resumed = nil
	}

	if n.departures == nil {
		n.departures = map[string]departure{}
	}

	if n.resumed == nil {
		n.resumed = map[string]TOI{}
	}

	n.departures[o.object.Location] = departure{ledgerKey: o.ledgerKey, at: now}
	n.resumed[o.ledgerKey] = o.object.TOI
}

// noteArrival comes before an object gets its TOI. It lets an old TOI stand only for a file that comes back
// as it has left. Once another version has been on air, a terminal that knows the old TOI would not
// fetch it again, and would keep the wrong version. A file that is replaced within a round has not left.
func (n *numbering) noteArrival(o *carriedObject, now time.Time) {
	last, hasLeft := n.departures[o.object.Location]
	delete(n.departures, o.object.Location)

	if hasLeft && (last.ledgerKey != o.ledgerKey || last.at.Equal(now)) {
		delete(n.resumed, last.ledgerKey)
		delete(n.resumed, o.ledgerKey)
	}
}
