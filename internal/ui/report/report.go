// Package report holds what the commands have to say, and prints it as text or as JSON.
//
// Each command has one type, such as [Summary] for dvbh run. A constructor fills it from the result of
// the work. Its JSON form is the value itself, and its Text method makes the form for people.
//
// The JSON names are public: add to them, and never rename one. A list without omitempty is made empty
// rather than nil where scripts expect [] and not null. Structs are embedded where their fields belong
// at the same level of the JSON.
package report

import (
	"encoding/json"
	"io"
)

// Report is something to print.
type Report interface {
	// Text returns the form for people. The form for scripts is the value as JSON.
	Text() string
}

// Write prints a report as text, or as indented JSON.
func Write(w io.Writer, r Report, asJSON bool) error {
	if !asJSON {
		_, err := io.WriteString(w, r.Text())

		return err
	}

	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)

	return encoder.Encode(r)
}
