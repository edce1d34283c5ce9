package peer

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/dvbh-playout/dvbh/internal/config/model"
	"github.com/dvbh-playout/dvbh/internal/config/succession"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/timeslice"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	// maxEntries is the most entries of any list in an Air. No plan has that many parts or tables.
	maxEntries = 4096

	// maxVersion is the highest version_number of a table, and maxFrameSize the highest frame_size that is
	// not reserved.
	maxVersion   = 31
	maxFrameSize = 3
)

// Air is what a host's plan puts on air. Its times are those of that host's multiplex.
type Air struct {
	Parts       []Part                 `json:"parts"`
	Identifiers succession.Identifiers `json:"identifiers"`

	// Tables has the versions of each table on air: the present one, and then the former ones.
	Tables map[string][]Version `json:"tables"`

	// Origin is the time from which the offsets of the Slots count.
	Origin time.Duration `json:"origin"`
	Slots  []Slot        `json:"slots"`
}

// Version is a plan.Version with names for JSON.
type Version struct {
	Number   uint8  `json:"n"`
	Checksum uint32 `json:"crc"`
}

// Slot says when the bursts of a time-sliced stream start, or under the statistical scheduler its rounds.
type Slot struct {
	PID ts.PID `json:"pid"`

	// First is the time of one of them.
	First time.Duration `json:"first"`

	// These are the fields of its timeslice.Slot.
	Offset time.Duration `json:"offset"`
	Cycle  time.Duration `json:"cycle"`
	Slip   int64         `json:"slip"`
	Span   int64         `json:"span"`

	// Shape is nil unless the stream is in a pool.
	Shape *Shape `json:"shape,omitempty"`
}

// Shape has the rest of a model.Shape, which a reload may have left otherwise than a start derives it.
type Shape struct {
	// Stream is the stream's place in the plan.
	Stream int             `json:"stream"`
	Frame  psisi.FrameSize `json:"frame"`
}

// AirOf returns what a plan puts on air in a multiplex whose first packet has a date.
func AirOf(p *plan.Plan, start time.Time) *Air {
	pairing := succession.PairingIn(p)

	air := &Air{
		Parts:       partsOf(p),
		Identifiers: succession.IdentifiersIn(p),
		Tables:      map[string][]Version{},
		Origin:      pairing.Origin,
	}

	for table, present := range pairing.Tables {
		for _, version := range slices.Concat([]plan.Version{present}, pairing.Former[table]) {
			air.Tables[table] = append(air.Tables[table], Version(version))
		}
	}

	for i, s := range p.Streams {
		if s.TimeSlicing {
			air.Slots = append(air.Slots, slotOf(s, i, start))
		}
	}

	return air
}

func slotOf(s *plan.Stream, place int, start time.Time) Slot {
	slot := Slot{
		PID:    s.PID,
		First:  s.FirstBurst(start),
		Offset: s.Budget.Slot.Offset,
		Cycle:  s.Cycle,
		Slip:   s.Budget.Slot.Slip,
		Span:   s.Budget.Slot.Span,
	}

	if s.Pool != nil {
		slot.Shape = &Shape{Stream: place, Frame: s.Budget.Signalled.FrameSize}
	}

	return slot
}

// check returns what is wrong with an Air that has come from another host.
func (a *Air) check() error {
	if max(len(a.Parts), len(a.Tables), len(a.Slots)) > maxEntries {
		return fmt.Errorf("it has over %d parts, tables or slots", maxEntries)
	}

	for _, part := range a.Parts {
		for _, text := range slices.Concat([]string{part.Name}, part.Settings) {
			if err := checkText("description of the plan", text); err != nil {
				return err
			}
		}
	}

	for table, versions := range a.Tables {
		isTooHigh := func(v Version) bool { return v.Number > maxVersion }

		if err := checkText("name of a table", table); err != nil {
			return err
		}

		if len(versions) == 0 || len(versions) > 1+succession.MaxFormer || slices.ContainsFunc(versions, isTooHigh) {
			return fmt.Errorf("its versions of the table %q are out of range", table)
		}
	}

	for _, slot := range a.Slots {
		if !slot.isInRange() {
			return fmt.Errorf("its slot of the PID %v is out of range", slot.PID)
		}
	}

	return errors.Join(checkSpan("origin", a.Origin), a.Identifiers.Validate())
}

func (s Slot) isInRange() bool {
	const latest = 2 * timeslice.MaxCycle

	if s.Shape != nil && (s.Shape.Stream < 0 || s.Shape.Stream >= maxEntries || s.Shape.Frame > maxFrameSize) {
		return false
	}

	return s.PID < ts.NullPID && s.Slip >= 0 && s.Span >= 0 &&
		timeslice.Resolution <= s.Cycle && s.Cycle <= timeslice.MaxCycle &&
		model.LeadIn <= s.Offset && s.Offset <= latest &&
		0 <= s.First && s.First <= latest
}

// PlanDifference says how the other host's plan differs in what the operator has written, or returns "".
func (a *Air) PlanDifference(other *Air) string {
	if difference := compareParts(a.Parts, other.Parts); difference != "" {
		return "the hosts are on different plans: " + difference
	}

	return ""
}

// Difference says what a handset would find changed in the other host's plan, identifiers or tables. It
// returns "" if there is nothing.
func (a *Air) Difference(other *Air) string {
	return cmp.Or(a.contentDifference(other), a.versionDifference(other))
}

// contentDifference is the part of Difference that other version numbers could not mend.
func (a *Air) contentDifference(other *Air) string {
	return cmp.Or(a.PlanDifference(other), a.IdentifierDifference(other), a.tableDifference(other))
}

// IdentifierDifference names the first identifier that the same plan has otherwise on the other host, or
// returns "".
func (a *Air) IdentifierDifference(other *Air) string {
	theirs := numbersOf(other.Identifiers)

	for i, own := range numbersOf(a.Identifiers) {
		if i >= len(theirs) {
			return "the other host lacks " + own
		}

		if own != theirs[i] {
			return fmt.Sprintf("this host has %s where the other has %s", own, theirs[i])
		}
	}

	return ""
}

// numbersOf spells the identifiers that are on air.
func numbersOf(ids succession.Identifiers) []string {
	var numbers []string

	for _, s := range ids.Services {
		if !s.Gone {
			numbers = append(numbers, fmt.Sprint("the service id ", s.ID), fmt.Sprint("a PMT on the PID ", s.PMTPID))
		}
	}

	for _, s := range ids.Streams {
		if s.Gone {
			continue
		}

		numbers = append(numbers, fmt.Sprintf("the PID %v with the component tag %d", s.PID, s.ComponentTag))
		if s.Group.IsValid() {
			numbers = append(numbers, fmt.Sprint("a feed to ", s.Group.WithZone("")))
		}
	}

	for _, platform := range ids.Platforms {
		numbers = append(numbers, fmt.Sprint("an INT on the PID ", platform.INTPID))
		if platform.Guide.IsValid() {
			numbers = append(numbers, fmt.Sprint("a guide at ", platform.Guide.WithZone("")))
		}
	}

	for _, s := range ids.Sessions {
		if !s.Gone {
			numbers = append(numbers, fmt.Sprint("the TSI ", s.TSI))
		}
	}

	return numbers
}

// tableDifference names a table whose content differs. A PMT has the version of an INT in it, so the PMTs
// count only once the INTs have the same versions.
func (a *Air) tableDifference(other *Air) string {
	names := slices.Concat(slices.Collect(maps.Keys(a.Tables)), slices.Collect(maps.Keys(other.Tables)))
	slices.Sort(names)

	awaitsINT := slices.ContainsFunc(names, func(table string) bool {
		return strings.HasPrefix(table, "int") && a.present(table) != other.present(table)
	})

	for _, table := range names {
		isExcused := awaitsINT && strings.HasPrefix(table, "pmt")

		if !isExcused && a.present(table).Checksum != other.present(table).Checksum {
			return fmt.Sprintf("the hosts are on different plans: the content of the %s differs", tableName(table))
		}
	}

	return ""
}

func (a *Air) versionDifference(other *Air) string {
	for _, table := range slices.Sorted(maps.Keys(a.Tables)) {
		own := a.present(table).Number

		if theirs := other.present(table).Number; own != theirs {
			const differs = "the %s has the version %d here, and %d on the other host"

			return fmt.Sprintf(differs, tableName(table), own, theirs)
		}
	}

	return ""
}

// present returns the version that a table has now. It is zero for a table that is not on air.
func (a *Air) present(table string) Version {
	if versions := a.Tables[table]; len(versions) > 0 {
		return versions[0]
	}

	return Version{}
}

// tableName spells a key of plan.Versions, such as "pmt 101".
func tableName(table string) string {
	kind, id, hasID := strings.Cut(table, " ")
	if !hasID {
		return strings.ToUpper(kind)
	}

	return strings.ToUpper(kind) + " of " + id
}

// BurstOffset returns by how much this host's bursts start after the other's, for the stream where they are
// furthest apart. The other's multiplex is ahead of this one by lead. It reports false if the hosts have no
// time-sliced stream in common.
func (a *Air) BurstOffset(other *Air, lead time.Duration) (offset time.Duration, found bool) {
	theirs := map[ts.PID]Slot{}
	for _, slot := range other.Slots {
		theirs[slot.PID] = slot
	}

	for _, own := range a.Slots {
		if theirs[own.PID].Cycle != own.Cycle {
			continue
		}

		found = true

		if apart := nearest(own.First-(theirs[own.PID].First-lead), own.Cycle); apart.Abs() > offset.Abs() {
			offset = apart
		}
	}

	return offset, found
}

// nearest returns what is left of a time beside the nearest whole number of cycles.
func nearest(span, cycle time.Duration) time.Duration {
	return span - span.Round(cycle)
}
