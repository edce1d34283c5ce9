package report

import (
	"fmt"
	"strings"

	"github.com/rivo/uniseg"
)

const columnGap = "  "

// table holds rows of cells. No row has more cells than the first, which usually holds the headings.
type table [][]string

// newTable returns a table that has only its headings.
func newTable(headings ...string) table {
	return table{headings}
}

// add appends a row, with each cell in its default format.
func (t *table) add(cells ...any) {
	row := make([]string, len(cells))
	for i, cell := range cells {
		row[i] = fmt.Sprint(cell)
	}

	*t = append(*t, row)
}

// hasRows reports whether the table has more than its headings.
func (t table) hasRows() bool {
	return len(t) > 1
}

// String aligns the first column to the left, and the others to the right. It measures a cell by its
// width on a console, which may differ from its number of characters.
func (t table) String() string {
	widths := make([]int, len(t[0]))

	for _, row := range t {
		for column, cell := range row {
			widths[column] = max(widths[column], uniseg.StringWidth(cell))
		}
	}

	var text strings.Builder

	for _, row := range t {
		for column, cell := range row {
			padding := strings.Repeat(" ", widths[column]-uniseg.StringWidth(cell))

			if column == 0 {
				text.WriteString(cell + padding)
			} else {
				text.WriteString(columnGap + padding + cell)
			}
		}

		text.WriteString("\n")
	}

	return text.String()
}

// paragraph returns the table after an empty line, or nothing if it has only headings.
func (t table) paragraph() string {
	if !t.hasRows() {
		return ""
	}

	return "\n" + t.String()
}
