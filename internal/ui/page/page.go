// Package page writes the result of verify or simulate as one HTML file that needs nothing else.
package page

import (
	"bufio"
	_ "embed"
	"html/template"
	"io"

	"github.com/dvbh-playout/dvbh/internal/analysis/verify"
	"github.com/dvbh-playout/dvbh/internal/ui/report"
)

// maxChildren is how many children of a node of the signalling the page shows.
const maxChildren = 300

var (
	//go:embed page.html
	verificationMarkup string

	//go:embed page.css
	style string

	//go:embed page.js
	script string
)

var verificationTemplate = template.Must(template.New("page").Funcs(template.FuncMap{
	"shown":  shownNodes,
	"hidden": countHiddenNodes,
	"saving": powerSavingInRow,
}).Parse(verificationMarkup))

// verificationPage is what page.html is filled from. The template reads the verification's fields as the
// page's own.
type verificationPage struct {
	*report.Verification

	Headline    string
	Description string

	Chains     []report.GuideChains
	ChainLinks []string

	StreamTable [][]string
	BufferTable [][]string
	DataTable   [][]string
	FileTable   [][]string

	TransmitterTable [][]string

	Plots  plots
	Style  template.CSS
	Script template.JS
}

// Write writes the page of a verification. The verification must be made from the result, and the
// verifier must have kept its timeline.
func Write(w io.Writer, verification *report.Verification, result *verify.Result) error {
	page := verificationPage{
		Verification: verification,
		Headline:     report.Headline(verification),
		Description:  report.Description(&verification.Recording),
		Chains:       report.Chains(verification),
		ChainLinks:   report.ChainLinks(),
		StreamTable:  report.StreamTable(verification),
		BufferTable:  report.BufferTable(verification),
		DataTable:    report.DataTable(&verification.Recording),
		FileTable:    report.FileTable(verification),
		Plots:        newPlots(verification, result),
		Style:        template.CSS(style),
		Script:       template.JS(script),

		TransmitterTable: report.TransmitterTable(verification.SFN),
	}

	buffer := bufio.NewWriter(w)
	executeErr := verificationTemplate.Execute(buffer, page)
	flushErr := buffer.Flush()

	if executeErr != nil {
		return executeErr
	}

	return flushErr
}

func shownNodes(nodes []*verify.Node) []*verify.Node {
	return nodes[:min(len(nodes), maxChildren)]
}

func countHiddenNodes(nodes []*verify.Node) int {
	return max(len(nodes)-maxChildren, 0)
}

// powerSavingInRow returns the power saving of the stream in a row of the table of streams. Row 0 has
// the headings.
func powerSavingInRow(streams []report.VerifiedStream, row int) float64 {
	return streams[row-1].PowerSaving
}
