package report

import (
	"strconv"
	"strings"
	"unicode"

	"github.com/dvbh-playout/dvbh/internal/send/playout"
)

// Reload is the outcome of a request to reload a plan.
type Reload struct {
	// Reloaded says that the run has accepted the plan.
	Reloaded bool `json:"reloaded"`

	// Error says why it has not.
	Error string `json:"error,omitempty"`

	// Warnings holds the warnings of a plan that was accepted.
	Warnings []string `json:"warnings,omitempty"`

	// Processes holds the process id of each run that was asked through its control socket.
	Processes []int `json:"processes,omitempty"`
}

// NewReload takes what Run.Reload has returned, and the run's status after that, which may be nil.
func NewReload(refusal error, status *playout.Status) *Reload {
	outcome := &Reload{Reloaded: refusal == nil, Error: errorText(refusal)}
	if outcome.Reloaded && status != nil {
		outcome.Warnings = status.Reloads.Warnings
	}

	return outcome
}

// Text returns the reason or the warnings, each on a line that begins with its place, and then the outcome.
func (r *Reload) Text() string {
	var text strings.Builder

	for _, warning := range r.Warnings {
		text.WriteString("warning: " + warning + "\n")
	}

	if r.Reloaded {
		text.WriteString("The plan is reloaded")
	} else {
		text.WriteString(r.Error + "\nThe plan is refused")
	}

	if len(r.Processes) > 0 {
		text.WriteString(" by " + strings.Join(processNames(r.Processes), " and "))
	}

	text.WriteString(".\n")

	// The words come from another process, which must not get to steer a terminal.
	return strings.Map(withoutControl, text.String())
}

func processNames(ids []int) (names []string) {
	for _, id := range ids {
		names = append(names, "process "+strconv.Itoa(id))
	}

	return names
}

func withoutControl(r rune) rune {
	if unicode.IsControl(r) && r != '\n' {
		return unicode.ReplacementChar
	}

	return r
}
