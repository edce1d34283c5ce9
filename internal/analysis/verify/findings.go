package verify

import (
	"fmt"
	"slices"

	"github.com/dvbh-playout/dvbh/ts"
)

// NoPID is the PID of a finding about the whole multiplex.
const NoPID = ts.NullPID

const (
	// maxFindings of one code are told apart. Further ones count as repeats of the last.
	maxFindings = 200
	maxPlaces   = 100
)

// Finding is one fault and its repeats.
type Finding struct {
	*Code
	// Severity is the code's, as it applies to this multiplex.
	Severity Severity
	PID      ts.PID
	// Detail describes the first occurrence.
	Detail string
	Count  int64
	// Places are the packets of the first occurrences, and Last is that of the last.
	Places []int64
	Last   int64

	subject string
}

type findingKey struct {
	code    *Code
	pid     ts.PID
	subject string
}

// findings counts faults by code, PID and subject. The zero value is empty.
type findings struct {
	list   []*Finding
	byKey  map[findingKey]*Finding
	byCode map[*Code][]*Finding
}

// raise counts a fault. The text is made only for its first occurrence.
func (fs *findings) raise(code *Code, pid ts.PID, packet int64, format string, args ...any) {
	fs.raiseAbout("", code, pid, packet, format, args...)
}

// raiseAbout is raise for a code that can have several subjects on one PID.
func (fs *findings) raiseAbout(subject string, code *Code, pid ts.PID, packet int64, format string, args ...any) {
	f := fs.entry(findingKey{code, pid, subject})
	if f.Count == 0 {
		f.Detail = fmt.Sprintf(format, args...)
	}
	if f.Count, f.Last = f.Count+1, max(f.Last, packet); len(f.Places) < maxPlaces {
		f.Places = append(f.Places, packet)
	}
}

// state raises a standing fault, which is the same however often it is looked at.
func (fs *findings) state(code *Code, pid ts.PID, packet int64, format string, args ...any) {
	if detail := fmt.Sprintf(format, args...); fs.byKey[findingKey{code, pid, detail}] == nil {
		fs.raiseAbout(detail, code, pid, packet, "%s", detail)
	}
}

func (fs *findings) entry(key findingKey) *Finding {
	if f := fs.byKey[key]; f != nil {
		return f
	}
	if same := fs.byCode[key.code]; len(same) == maxFindings {
		return same[maxFindings-1]
	}
	if fs.byKey == nil {
		fs.byKey, fs.byCode = map[findingKey]*Finding{}, map[*Code][]*Finding{}
	}
	f := &Finding{Code: key.code, Severity: key.code.Severity, PID: key.pid, subject: key.subject}
	fs.list, fs.byKey[key], fs.byCode[key.code] = append(fs.list, f), f, append(fs.byCode[key.code], f)
	return f
}

// absorb moves the findings of other into fs.
func (fs *findings) absorb(other *findings) {
	for _, from := range other.list {
		f := fs.entry(findingKey{from.Code, from.PID, from.subject})
		if f.Count == 0 || from.Places[0] < f.Places[0] {
			f.Detail = from.Detail
		}
		f.Count, f.Last, f.Places = f.Count+from.Count, max(f.Last, from.Last), append(f.Places, from.Places...)
		slices.Sort(f.Places)
		f.Places = f.Places[:min(len(f.Places), maxPlaces)]
	}
	*other = findings{}
}

// probation holds findings that compare content with signalling. The two never
// change in the same packet, so those from around a change of the tables are dropped.
type probation struct {
	young, old findings
	// Nothing counts before quietUntil. At nextTurn the old findings are confirmed.
	quietUntil, nextTurn int64
}

func (p *probation) raise(code *Code, pid ts.PID, packet int64, format string, args ...any) {
	if packet >= p.quietUntil {
		p.young.raise(code, pid, packet, format, args...)
	}
}

func (p *probation) turn(confirmed *findings, next int64) {
	confirmed.absorb(&p.old)
	p.old, p.young, p.nextTurn = p.young, findings{}, next
}
