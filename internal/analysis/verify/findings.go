package verify

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/dvbh-playout/dvbh/ts"
)

// NoPID is the PID of a finding about the whole multiplex.
const NoPID = ts.NullPID

// Finding is one fault and its repeats.
type Finding struct {
	*Code

	// Severity is the severity of the code, as it applies to this multiplex.
	Severity Severity
	PID      ts.PID
	// Detail describes the first occurrence.
	Detail string
	// Count is the number of occurrences.
	Count int64
	// Places are the packets of the first occurrences.
	Places []int64
	// Last is the packet of the last occurrence.
	Last int64

	// subject tells apart the findings that have the same code and PID.
	subject string
}

// findings collects the faults that the checks raise, and their notes. A check raises a fault in
// one of three ways, according to how sure it can be:
//
//   - The methods raise, raiseAbout and raiseStanding are for a fault that is certain.
//   - The field provisional is for content that contradicts the signalling, which is no fault
//     around a change of the tables.
//   - The field unlessGaps is for a small error of timing, which a missing packet would also explain.
//
// The zero value is empty.
type findings struct {
	certain     tally
	provisional provisional
	// unlessGaps counts only if no packet at all is missing from the recording, since a missing
	// null packet shows in nothing but the timing.
	unlessGaps tally

	notes []string
}

// raise counts a fault at a packet. The text is made only for its first occurrence.
func (f *findings) raise(code *Code, pid ts.PID, packet int64, format string, args ...any) {
	f.certain.raise(code, pid, packet, format, args...)
}

// raiseAbout is like raise, for a code that can have several subjects on one PID. Each subject
// gets a finding of its own.
func (f *findings) raiseAbout(subject string, code *Code, pid ts.PID, packet int64, format string, args ...any) {
	f.certain.raiseAbout(subject, code, pid, packet, format, args...)
}

// raiseStanding raises a fault that is the same however often it is looked at, such as a wrong
// value in a table. Each different text is a finding of its own, and is counted once.
func (f *findings) raiseStanding(code *Code, pid ts.PID, packet int64, format string, args ...any) {
	detail := fmt.Sprintf(format, args...)

	if !f.certain.has(findingKey{code: code, pid: pid, subject: detail}) {
		f.certain.raiseAbout(detail, code, pid, packet, "%s", detail)
	}
}

// raiseCounted raises a fault whose occurrences a tracker has counted. The places are those of the
// first occurrences, and last is that of the last.
func (f *findings) raiseCounted(key findingKey, detail string, count int64, places []int64, last int64) {
	counted := &Finding{
		Code:    key.code,
		PID:     key.pid,
		Detail:  detail,
		Count:   count,
		Places:  places,
		Last:    last,
		subject: key.subject,
	}

	f.certain.absorb(&tally{list: []*Finding{counted}})
}

// note tells the user of something that could not be judged.
func (f *findings) note(format string, args ...any) {
	f.notes = append(f.notes, fmt.Sprintf(format, args...))
}

// confirmOlderProvisional makes the provisional findings of the previous period certain, and
// starts a new period.
func (f *findings) confirmOlderProvisional() {
	f.certain.absorb(&f.provisional.older)
	f.provisional.older = f.provisional.newer
	f.provisional.newer = tally{}
}

// confirmAllProvisional is for the end of the recording, when no change of the tables can follow.
func (f *findings) confirmAllProvisional() {
	f.certain.absorb(&f.provisional.older)
	f.certain.absorb(&f.provisional.newer)
}

// confirmUnlessGaps is for the end of a recording from which no packet is missing.
func (f *findings) confirmUnlessGaps() {
	f.certain.absorb(&f.unlessGaps)
}

// ranked gives the certain findings their final severity, and returns them in the order of a
// report: by severity, then by code, then by first place.
func (f *findings) ranked(isDVBH bool) []*Finding {
	list := f.certain.list

	for _, finding := range list {
		if finding.OnlyDVBH && !isDVBH {
			finding.Severity = Warning
		}
	}

	slices.SortStableFunc(list, func(a, b *Finding) int {
		return cmp.Or(
			cmp.Compare(a.Severity, b.Severity), // "error" sorts before "warning"
			cmp.Compare(slices.Index(Codes, a.Code), slices.Index(Codes, b.Code)),
			cmp.Compare(a.Places[0], b.Places[0]),
		)
	})

	return list
}
