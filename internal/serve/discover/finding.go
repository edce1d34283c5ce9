package discover

import (
	"fmt"
	"slices"
)

// maxFindings is the most findings that a client keeps.
const maxFindings = 500

// Code is a kind of finding.
type Code struct {
	// Name is public, so it must not change.
	Name string

	// IsError is false for a warning.
	IsError bool

	// Clause is the clause of TS 102 034 that the finding rests on.
	Clause string
}

// Codes lists every kind of finding.
var Codes []*Code

var (
	entryDown       = newWarning("entry-point-down", "5.2.4")
	pushMalformed   = newError("push-malformed", "5.4.1.2")
	cycleTooLong    = newError("cycle-too-long", "5.2.2.3")
	segmentMissing  = newError("segment-missing", "5.2.5")
	segmentUnread   = newWarning("segment-unread", "5.5")
	tooMany         = newWarning("too-many-records", "5.2.2.2")
	recordMalformed = newError("record-malformed", "C.6.2")
	recordInvalid   = newError("record-invalid", "annex C")
	payloadMismatch = newError("payload-mismatch", "C.6.1")
	versionMismatch = newError("version-mismatch", "5.4.3")
	domainMismatch  = newWarning("domain-mismatch", "5.2.6.1")
	serviceTwice    = newWarning("service-twice", "5.2.1.2")
	serviceUnknown  = newWarning("service-unknown", "5.2.6.5")
)

func newError(name, clause string) *Code {
	return register(&Code{Name: name, IsError: true, Clause: clause})
}

func newWarning(name, clause string) *Code {
	return register(&Code{Name: name, Clause: clause})
}

func register(code *Code) *Code {
	Codes = append(Codes, code)

	return code
}

// Finding is one fault of the records or of their delivery.
type Finding struct {
	*Code

	// Where names the record, the address or the provider that has the fault.
	Where string

	Detail string
}

// report adds a finding, unless the client has the same one already or has too many.
func (c *Client) report(code *Code, where, format string, args ...any) {
	finding := Finding{Code: code, Where: where, Detail: fmt.Sprintf(format, args...)}

	if len(c.result.Findings) < maxFindings && !slices.Contains(c.result.Findings, finding) {
		c.result.Findings = append(c.result.Findings, finding)
	}
}
