package report

import (
	"fmt"
	"strings"
	"time"

	"github.com/dvbh-playout/dvbh/internal/config/model"
	"github.com/dvbh-playout/dvbh/internal/config/unit"
	"github.com/dvbh-playout/dvbh/internal/send/playout"
)

// LoopSummary describes a file that can be played round and round.
type LoopSummary struct {
	// Seamless says that the file was written to its end, and that its end meets its start.
	Seamless bool `json:"seamless"`

	// Asked is the length that was asked for.
	Asked Seconds `json:"asked_seconds"`

	// Length is the length to which that was rounded. The file has less than a packet more.
	Length Seconds `json:"length_seconds"`

	// RoundedFor names what the length must suit, such as "the cycle of 2 s".
	RoundedFor []string `json:"rounded_for"`

	// Shortened has the streams whose cycles were shortened so that they divide the length.
	Shortened []ShortenedCycle `json:"shortened_cycles,omitempty"`

	// DateShift is what was added to the date of the first packet for the sake of the plan's phase.
	DateShift Seconds `json:"date_shift_seconds,omitempty"`

	// StampJump is how far the time stamps of the MIPs jump at the join.
	StampJump Seconds `json:"mip_jump_seconds,omitempty"`

	// StampPeriod is the least length at which the time stamps of the MIPs do not jump.
	StampPeriod Seconds `json:"mip_period_seconds,omitempty"`

	dropsPhase bool
}

// ShortenedCycle gives the cycle that a stream has in a loop in place of the planned one.
type ShortenedCycle struct {
	// StreamName says which stream it is.
	StreamName

	// Planned is the cycle of the plan.
	Planned Seconds `json:"planned_seconds"`

	// Cycle is the cycle in the file.
	Cycle Seconds `json:"cycle_seconds"`
}

// summarizeLoop returns nil unless the run writes a loop.
func summarizeLoop(result *playout.Result) *LoopSummary {
	loop := model.LoopOf(&result.Plan.Multiplex)
	if loop == nil {
		return nil
	}

	summary := &LoopSummary{
		Seamless:    result.Seam == nil,
		Asked:       Seconds(loop.Asked),
		Length:      Seconds(loop.Length),
		RoundedFor:  append([]string{}, loop.Reasons...),
		DateShift:   Seconds(loop.DateShift),
		StampJump:   Seconds(loop.StampJump),
		StampPeriod: Seconds(loop.StampPeriod),
		dropsPhase:  result.Plan.Multiplex.Phase != nil && len(loop.Shortened) > 0,
	}

	for _, s := range result.Plan.Streams {
		if shortened, ok := loop.Shortened[s.PID]; ok {
			summary.Shortened = append(summary.Shortened, ShortenedCycle{
				StreamName: nameInPlan(s),
				Planned:    Seconds(shortened.Planned),
				Cycle:      Seconds(shortened.Cycle),
			})
		}
	}

	return summary
}

// text returns the lines that tell of the loop. It returns nothing for a run that is no loop.
func (l *LoopSummary) text() string {
	switch {
	case l == nil:
		return ""
	case !l.Seamless:
		return "The file has a seam, so do not play it in a loop.\n"
	}

	spell := func(s Seconds) string { return unit.SpellDuration(time.Duration(s).Abs()) }

	var text strings.Builder

	switch {
	case l.Length == l.Asked:
		fmt.Fprintf(&text, "The file loops after %s, which needed no rounding.\n", spell(l.Length))
	case len(l.RoundedFor) == 0:
		fmt.Fprintf(&text, "The file loops after %s, rounded up from %s for the tables.\n",
			spell(l.Length), spell(l.Asked))
	default:
		fmt.Fprintf(&text, "The file loops after %s, rounded up from %s for %s.\n",
			spell(l.Length), spell(l.Asked), quoteIfUnsafe(strings.Join(l.RoundedFor, ", and for ")))
	}

	for _, s := range l.Shortened {
		fmt.Fprintf(&text, "The cycle of %s on PID %v is shortened from %s to %s, which divides the loop.\n",
			s.Label(), s.PID, spell(s.Planned), spell(s.Cycle))
	}

	if l.dropsPhase {
		text.WriteString("Shortened cycles do not keep the plan's phase.\n")
	}

	if l.DateShift != 0 {
		fmt.Fprintf(&text, "The file's date is moved by %+.3f s, so that the bursts keep their phase "+
			"and none lies across the join.\n", time.Duration(l.DateShift).Seconds())
	}

	if l.StampJump != 0 {
		fmt.Fprintf(&text, "The time stamps of the MIPs jump by %s at the join; "+
			"they come round only in a loop of %s.\n", spell(l.StampJump), spell(l.StampPeriod))
	}

	return text.String()
}
