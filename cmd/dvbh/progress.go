package main

import (
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
)

const (
	// progressDelay is how long a job runs before its bar appears, so that a short job shows none.
	progressDelay    = 500 * time.Millisecond
	progressInterval = 100 * time.Millisecond
	progressSteps    = 1000

	// spinnerSteps makes the library draw a spinner in place of a bar.
	spinnerSteps = -1
)

// progressBar draws the progress of a long job, if there is a terminal to draw it on.
type progressBar struct {
	terminal *os.File // nil if there is none
	nextDraw time.Time
	bar      *progressbar.ProgressBar // nil until it is first drawn
}

func newProgressBar(f *os.File) *progressBar {
	if !isTerminal(f) {
		return &progressBar{}
	}

	return &progressBar{terminal: f, nextDraw: time.Now().Add(progressDelay)}
}

// Show takes how much of the stream is done, and its share of the whole or a negative number if that is unknown.
func (p *progressBar) Show(done time.Duration, share float64) {
	if p.terminal == nil || time.Now().Before(p.nextDraw) {
		return
	}

	p.nextDraw = time.Now().Add(progressInterval)

	if p.bar == nil {
		p.bar = p.newBar(share)
	}

	// The library ends a bar that is full, so the last step is never taken.
	step := min(int(max(share, 0)*progressSteps), progressSteps-1)

	p.bar.Describe(done.Truncate(time.Second).String() + " of stream")
	_ = p.bar.Set(step) // A bar that cannot be drawn does no harm.
}

func (p *progressBar) newBar(share float64) *progressbar.ProgressBar {
	steps := progressSteps
	if share < 0 {
		steps = spinnerSteps
	}

	return progressbar.NewOptions(steps,
		progressbar.OptionSetWriter(p.terminal),
		progressbar.OptionSetPredictTime(false),
		progressbar.OptionSetElapsedTime(false),
		progressbar.OptionSetSpinnerChangeInterval(0),
	)
}

// Clear takes the bar off the terminal.
func (p *progressBar) Clear() {
	if p.bar != nil {
		_ = p.bar.Clear()
	}
}
