package state

import (
	"errors"
	"fmt"

	"github.com/rs/zerolog"

	"github.com/dvbh-playout/dvbh/internal/config/succession"
	"github.com/dvbh-playout/dvbh/plan"
)

// Recall returns a plan as a run would put it on air, with the identifiers and versions in its state. It
// takes no lock and changes nothing, so it also serves while that run goes on.
//
// A plan is often checked by another user or on another machine, so a state that cannot be read is only
// worth a warning.
func Recall(p *plan.Plan, log zerolog.Logger) (*plan.Plan, error) {
	if p.State == "" {
		return p, nil
	}

	files := newHostFiles(p.State)
	files.locate()

	d := &disk{files: files}
	found := d.read()

	if d.readErr != nil {
		log.Warn().Str("state", p.State).Msg(d.readErr.Error() + "; the identifiers on air may be others")
	}

	if found == nil {
		return p, nil
	}

	return resume(p, found.Identifiers, tableVersions(found.Tables), log)
}

// Resume returns a plan with the identifiers and versions that were last on air.
func (s *Store) Resume(p *plan.Plan, log zerolog.Logger) (*plan.Plan, error) {
	s.mutex.Lock()
	ids := s.content.Identifiers
	s.mutex.Unlock()

	return resume(p, ids, s.Versions(), log)
}

// Versions returns the versions of the tables that were last on air.
func (s *Store) Versions() plan.Versions {
	s.mutex.Lock()
	defer s.mutex.Unlock()

	return tableVersions(s.content.Tables)
}

func resume(p *plan.Plan, ids succession.Identifiers, versions plan.Versions, log zerolog.Logger) (*plan.Plan, error) {
	resumed, err := succession.WithIdentifiers(p, ids).Resuming(versions)
	if err == nil {
		return resumed, nil
	}

	// The plan is sound by itself, so what is remembered must not keep it off the air.
	log.Warn().Str("reason", err.Error()).Msg("the identifiers in the state do not suit the plan, and are derived anew")

	return p.Resuming(versions)
}

func tableVersions(stored map[string]version) plan.Versions {
	return convertValues(stored, func(v version) plan.Version {
		return plan.Version{Number: v.Number % uint8(tableField.values), Checksum: v.Checksum}
	})
}

// SetPlan stores the identifiers and the table versions of a plan that is about to go on air. It returns
// the plan to put on air, which has other versions if they cannot be saved. If it fails, the store stays
// as it was. It never fails for the first plan of a live run.
func (s *Store) SetPlan(p *plan.Plan) (*plan.Plan, error) {
	s.mutex.Lock()

	oldIDs := s.content.Identifiers
	c := change[string, version]{previous: s.content.Tables, next: storeVersions(p.Versions)}

	s.content.Identifiers = succession.IdentifiersIn(p)
	s.content.Tables = c.next

	var from map[string]version

	err := s.save()
	if err != nil && s.isLive() {
		from, err = s.doWithoutSaving(p, c, err)
	}

	if err != nil {
		s.content.Identifiers = oldIDs
		s.content.Tables = c.previous
		s.changed()
	}

	s.hasPlan = s.hasPlan || err == nil
	s.mutex.Unlock()

	switch {
	case err != nil:
		return nil, err
	case from != nil:
		return s.renumber(p, tableVersions(from))
	}

	return p, nil
}

var (
	errNoReserve     = errors.New("a table cannot get a new version that is safe until the state has been saved")
	errReserveUsedUp = errors.New("a table has used up the versions that were reserved for it")
)

// doWithoutSaving returns the versions from which a plan's tables must go on instead, or nil if they are
// safe as they are. Unlike a start, a reload can be refused, and is if the reserve cannot cover it.
func (s *Store) doWithoutSaving(p *plan.Plan, c change[string, version], cause error) (map[string]version, error) {
	// The operator has chosen the versions.
	if p.Intervals.Version != nil {
		return nil, nil
	}

	c.saved = s.saver.secured.Tables
	w := s.windowOf(tableField)

	for name, next := range c.next {
		saved, isSaved := c.saved[name]

		switch {
		case !s.hasPlan || !isSaved || next == c.previous[name]:
		case !s.saver.hasSaved:
			return nil, fmt.Errorf("%w; %w", cause, errNoReserve)
		case w.distance(saved.number(), c.previous[name].number()) == w.last:
			return nil, fmt.Errorf("%w; %w", cause, errReserveUsedUp)
		}
	}

	if from, moved := c.intoWindow(w); moved {
		return from, nil
	}

	return nil, nil
}

// renumber returns a copy of a plan whose tables go on from other versions, and stores their versions.
func (s *Store) renumber(p *plan.Plan, from plan.Versions) (*plan.Plan, error) {
	// A plan that takes over from itself keeps its identifiers and its budget.
	before := *p
	before.Versions = from

	derived, err := p.Succeeding(&before)
	if err != nil {
		return nil, err
	}

	renumbered := succession.WithTablesOf(p, derived)
	renumbered.Tables = derived.Tables
	renumbered.Versions = derived.Versions

	s.mutex.Lock()
	defer s.mutex.Unlock()

	s.content.Tables = storeVersions(renumbered.Versions)
	s.changed()

	return renumbered, nil
}
