package model

import (
	"errors"
	"fmt"
)

// ClockSource names what sets the pace of a live run.
type ClockSource string

// These are the sources of the clock.
const (
	// HostClock is the host's monotonic clock.
	HostClock ClockSource = "host"

	// OutputClock is the reader of the first output.
	OutputClock ClockSource = "output"
)

// CheckOutputClock returns why the reader of a plan's first output cannot be its clock, or nil. Whether a path leads to
// a pipe shows only when it is opened.
func CheckOutputClock(p *Plan) error {
	switch {
	case !p.HasMultiplex():
		return errors.New("the plan has no multiplex, and so no output whose reader could set the pace")
	case p.Multiplex.SFN:
		return errors.New("the time stamps of multiplex.sfn count the host's seconds, so an SFN needs the clock host")
	case p.Multiplex.Phase != nil:
		return errors.New("multiplex.phase ties the bursts to UTC, so it needs the clock host")
	case p.Peer != "":
		return errors.New("a peer steers the pace to keep in step, so a pair needs the clock host")
	}

	if len(p.Outputs) > 0 && p.Outputs[0].Path == "" {
		return fmt.Errorf("the first output must be standard output or a named pipe, whose reader sets the pace, "+
			"and not %s", p.Outputs[0].Name)
	}

	for _, out := range p.Outputs {
		if out.ASI != nil {
			return fmt.Errorf("the card %s has a clock of its own, and cannot follow a reader's", out.Name)
		}
	}

	return nil
}
