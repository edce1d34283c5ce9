package verify

import "github.com/dvbh-playout/dvbh/internal/receive/terminal"

// auditScheduler decides when the tables are held against each other, and emits the event audit
// then. A new table is audited at once. After a table has changed its content, the audit waits
// until all other tables have been sent again, since they cannot all change in one packet.
type auditScheduler struct {
	terminal *terminal.Terminal
	findings *findings
	tables   *tableHistory
	dvbh     *dvbhDetector

	events *events
	// nextAudit is set while the signalling awaits an audit.
	nextAudit *timer
}

func (s *auditScheduler) subscribe(on *events) {
	s.events = on
	s.nextAudit = on.timers.add(s.audit)

	on.start.add(s.audit)
	on.signallingChanged.add(s.schedule)
	on.end.add(s.noteMissedAudit)
}

func (s *auditScheduler) schedule(revised bool) {
	now := s.terminal.Now

	switch {
	case revised:
		s.nextAudit.set(now + s.tables.settlingTime())
	case !s.nextAudit.isSet():
		s.nextAudit.set(now)
	}
}

func (s *auditScheduler) audit() {
	s.nextAudit.stop()
	s.dvbh.lookAtINTs()

	if signalling := s.terminal.Signalling; signalling.PAT != nil {
		s.events.emitAudit(signalling)
	}
}

func (s *auditScheduler) noteMissedAudit(*Result) {
	if s.nextAudit.isSet() {
		s.findings.note("The tables changed just before the end, so their last state was not judged.")
	}
}
