package page

import (
	"fmt"
	"math"
	"strings"

	"github.com/dvbh-playout/dvbh/internal/analysis/simulate"
)

const (
	maxCurves        = 24
	segmentsPerCurve = 200

	// The plot has this size in the units of its SVG, whose grid simulation.html draws.
	chartWidth  = 1000
	chartHeight = 240

	// The first curve is blue. Each next one is the golden angle further round the colour wheel, which
	// keeps any number of curves apart.
	firstHue = 210
	hueStep  = 137
)

// chart shows over time the share of the terminals that have what they wait for.
type chart struct {
	Title  string
	Curves []curve
	Ticks  []tick
}

// curve is the line for one stream or one file.
type curve struct {
	Label  string
	Points string // as an SVG polyline takes them
	Hue    int    // in degrees

	times simulate.Times
}

// tick is a mark on the time axis.
type tick struct {
	At    int // from 0 to chartWidth
	Label string
}

// addCurve adds a curve, unless the chart is full or every terminal has waited in vain.
func (c *chart) addCurve(label string, times simulate.Times) {
	if len(c.Curves) >= maxCurves || len(times.Reached()) == 0 {
		return
	}

	hue := (firstHue + hueStep*len(c.Curves)) % 360
	c.Curves = append(c.Curves, curve{Label: label, Hue: hue, times: times})
}

// layOut chooses a time axis that fits all the curves, and then computes the ticks and the points.
func (c *chart) layOut() {
	longestWait := 1e-3 // seconds; above zero, so that even an empty chart has an axis
	for _, curve := range c.Curves {
		longestWait = max(longestWait, curve.times.Reached().By(1).Seconds())
	}

	step := tickStep(longestWait)
	steps := math.Ceil(longestWait / step)

	for n := 0.0; n <= steps; n++ {
		c.Ticks = append(c.Ticks, tick{At: int(n / steps * chartWidth), Label: fmt.Sprintf("%.4g s", n*step)})
	}

	for i := range c.Curves {
		c.Curves[i].Points = polyline(c.Curves[i].times, steps*step)
	}
}

// tickStep returns a power of ten, or twice one, that covers a span in two to ten steps.
func tickStep(span float64) float64 {
	step := math.Pow(10, math.Floor(math.Log10(span/2)))
	if span/step > 10 {
		step *= 2
	}

	return step
}

// polyline returns the points of a curve on an axis of the given length in seconds. The points are evenly
// spread over the terminals that got what they waited for.
func polyline(times simulate.Times, axisSeconds float64) string {
	reached := times.Reached()

	var points strings.Builder

	for n := range segmentsPerCurve + 1 {
		done := n * len(reached) / segmentsPerCurve
		wait := reached[max(done-1, 0)]

		x := wait.Seconds() / axisSeconds * chartWidth
		y := chartHeight * (1 - float64(done)/float64(len(times)))
		fmt.Fprintf(&points, "%.1f,%.1f ", x, y)
	}

	return points.String()
}
