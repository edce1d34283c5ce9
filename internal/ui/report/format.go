// Package report prints what the commands have to say, as text or as JSON.
// The JSON names are public: add to them, and never rename one.
package report

import (
	"encoding/json"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/rivo/uniseg"

	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

// Report is something to print.
type Report interface {
	// Text returns the form for people. The form for scripts is the value as JSON.
	Text() string
}

// Write prints r in one of its two forms.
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

// Seconds is a time that JSON gives as a number of seconds, to the microsecond.
type Seconds time.Duration

// MarshalJSON implements json.Marshaler.
func (s Seconds) MarshalJSON() ([]byte, error) {
	return json.Marshal(float64(time.Duration(s).Round(time.Microsecond).Microseconds()) / 1e6)
}

func (s Seconds) String() string {
	switch d := time.Duration(s); {
	case d == 0:
		return "-"
	case d < 10*time.Millisecond:
		return fmt.Sprintf("%.1f ms", d.Seconds()*1000)
	case d.Round(time.Millisecond) < time.Second:
		return fmt.Sprintf("%.0f ms", d.Seconds()*1000)
	default:
		return fmt.Sprintf("%.2f s", d.Seconds())
	}
}

// StreamName identifies a stream.
type StreamName struct {
	Service   string `json:"service"`
	ServiceID uint16 `json:"service_id"`
	Name      string `json:"name,omitempty"`
	PID       ts.PID `json:"pid"`
}

func nameOnAir(pid ts.PID, c *terminal.Component) StreamName {
	name := StreamName{PID: pid}
	if c != nil {
		name.Service, name.ServiceID = c.Service.Name().Name.String(), c.Service.Number
		if c.EMM != nil {
			name.Service = fmt.Sprintf("EMMs of 0x%04X", c.EMM.System)
		}
		if c.Broadcast != nil {
			name.Name = c.Broadcast.Text.String()
		}
	}
	return name
}

func nameOf(s *plan.Stream) StreamName {
	return StreamName{s.Service.Name.String(), s.Service.ID, s.Name.String(), s.PID}
}

// Label names the stream for people.
func (n StreamName) Label() string {
	if n.Service == "" && n.ServiceID == 0 {
		n.Service = "(in no PMT)"
	} else if n.Service == "" {
		n.Service = fmt.Sprint("Service ", n.ServiceID)
	}
	if n.Name == "" {
		return n.Service
	}
	return n.Service + " / " + n.Name
}

// plain makes a text from a file system or from the air safe for a terminal.
func plain(text string) string {
	if quoted := strconv.QuoteToGraphic(text); quoted != `"`+text+`"` {
		return quoted
	}
	return text
}

// printable is plain for a sentence that may quote.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if !unicode.IsGraphic(r) {
			return '?'
		}
		return r
	}, text)
}

func percent(share float64) string { return fmt.Sprintf("%.1f%%", 100*share) }

func saving(sliced bool, share float64) string {
	if !sliced {
		return "-"
	}
	return percent(share)
}

func fecName(on bool, rows int, codeRate string) string {
	switch {
	case !on:
		return "off"
	case rows == 0:
		return "on"
	}
	return strings.TrimSpace(fmt.Sprintf("%d rows %s", rows, codeRate))
}

func kbps(r ts.BitRate) string { return fmt.Sprintf("%.0f kbit/s", float64(r)/float64(ts.Kbps)) }

// count gives a number with its noun, whose plural ends in s.
func count(n int64, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}

// table aligns rows: the first column to the left, and the others to the right.
type table [][]string

func (t *table) add(cells ...any) {
	row := make([]string, len(cells))
	for i, cell := range cells {
		row[i] = fmt.Sprint(cell)
	}
	*t = append(*t, row)
}

func (t table) String() string {
	widths := make([]int, len(t[0]))
	for _, row := range t {
		for i, cell := range row {
			widths[i] = max(widths[i], uniseg.StringWidth(cell))
		}
	}
	var b strings.Builder
	for _, row := range t {
		for i, cell := range row {
			if padding := strings.Repeat(" ", widths[i]-uniseg.StringWidth(cell)); i == 0 {
				b.WriteString(cell + padding)
			} else {
				b.WriteString("  " + padding + cell)
			}
		}
		b.WriteString("\n")
	}
	return b.String()
}
