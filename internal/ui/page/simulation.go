package page

import (
	_ "embed"
	"html/template"
	"io"

	"github.com/dvbh-playout/dvbh/internal/ui/report"
)

//go:embed simulation.html
var simulationMarkup string

var simulationTemplate = template.Must(template.New("simulation").Parse(simulationMarkup))

// simulationPage is what simulation.html is filled from. The template reads the simulation's fields and
// methods as the page's own.
type simulationPage struct {
	*report.Simulation
	Charts []*chart
	Style  template.CSS
}

// WriteSimulation writes the page of a simulation.
func WriteSimulation(w io.Writer, simulation *report.Simulation) error {
	tuneIn := &chart{Title: "Terminals that have tuned in"}
	files := &chart{Title: "Terminals that have the file"}

	for _, stream := range simulation.Streams {
		tuneIn.addCurve(stream.Label(), stream.TuneIn.Times)

		for _, file := range stream.Files {
			files.addCurve(stream.Label()+": "+file.Location, file.Times)
		}
	}

	tuneIn.layOut()
	files.layOut()

	return simulationTemplate.Execute(w, simulationPage{
		Simulation: simulation,
		Charts:     []*chart{tuneIn, files},
		Style:      template.CSS(style),
	})
}
