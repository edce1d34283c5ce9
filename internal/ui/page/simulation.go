package page

import (
	_ "embed"
	"fmt"
	"html/template"
	"io"
	"math"
	"strings"

	"github.com/dvbh-playout/dvbh/internal/analysis/simulate"
	"github.com/dvbh-playout/dvbh/internal/ui/report"
)

const (
	// A chart has up to maxCurves of so many points, in an area of that size.
	maxCurves, curvePoints = 24, 200
	chartWidth, chartTall  = 1000, 240
)

//go:embed simulation.html
var simulationMarkup string

var simulationLayout = template.Must(template.New("simulation").Parse(simulationMarkup))

// chart shows the share of the terminals that are done, over time.
type chart struct {
	Title  string
	Curves []curve
	Ticks  []tick
}

type curve struct {
	Label, Points string
	Hue           int
	times         simulate.Times
}

type tick struct {
	At    int
	Label string
}

func (c *chart) add(label string, times simulate.Times) {
	if len(c.Curves) < maxCurves && len(times.Reached()) > 0 {
		c.Curves = append(c.Curves, curve{Label: label, Hue: (210 + 137*len(c.Curves)) % 360, times: times})
	}
}

func (c *chart) draw() {
	longest := 1e-3
	for _, curve := range c.Curves {
		longest = max(longest, curve.times.Reached().By(1).Seconds())
	}
	step := math.Pow(10, math.Floor(math.Log10(longest/2)))
	if longest/step > 10 {
		step *= 2
	}
	steps := math.Ceil(longest / step)
	for n := 0.0; n <= steps; n++ {
		c.Ticks = append(c.Ticks, tick{int(n / steps * chartWidth), fmt.Sprintf("%.4g s", n*step)})
	}
	for i := range c.Curves {
		var points strings.Builder
		all, reached := len(c.Curves[i].times), c.Curves[i].times.Reached()
		for n := range curvePoints + 1 {
			done := n * len(reached) / curvePoints
			fmt.Fprintf(&points, "%.1f,%.1f ", reached[max(done-1, 0)].Seconds()/(steps*step)*chartWidth, chartTall*(1-float64(done)/float64(all)))
		}
		c.Curves[i].Points = points.String()
	}
}

// WriteSimulation writes the page of a simulation.
func WriteSimulation(w io.Writer, s *report.Simulation) error {
	tuneIn, files := &chart{Title: "Terminals that have tuned in"}, &chart{Title: "Terminals that have the file"}
	for _, stream := range s.Streams {
		tuneIn.add(stream.Label(), stream.TuneIn.Times)
		for _, f := range stream.Files {
			files.add(stream.Label()+": "+f.Location, f.Times)
		}
	}
	tuneIn.draw()
	files.draw()
	return simulationLayout.Execute(w, struct {
		*report.Simulation
		Charts []*chart
		Style  template.CSS
	}{s, []*chart{tuneIn, files}, template.CSS(style)})
}
