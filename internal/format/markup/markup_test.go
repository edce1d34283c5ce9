package markup

import (
	"fmt"
	"strings"
	"testing"
)

func TestEachLimit(t *testing.T) {
	const (
		latin    = `<?xml version="1.0" encoding="ISO-8859-1"?>`
		accepted = "<nil>"
	)

	nested := func(depth int) string {
		return strings.Repeat("<a>", depth) + strings.Repeat("</a>", depth)
	}
	holding := func(count int, content string) string {
		return "<a>" + strings.Repeat(content, count) + "</a>"
	}

	for _, c := range []struct {
		name     string
		document string
		want     string
	}{
		{name: "deepest", document: nested(maxDepth), want: accepted},
		{name: "too deep", document: nested(maxDepth + 1), want: "nest more than 32"},
		{name: "most elements", document: holding(maxElements-1, "<b/>"), want: accepted},
		{name: "too many elements", document: holding(maxElements, "<b/>"), want: "100000 elements"},
		{name: "longest text", document: holding(maxToken-1, "x"), want: accepted},
		{name: "long text", document: holding(maxToken, "x"), want: "256 KiB"},
		{name: "long tag", document: "<a" + strings.Repeat(` b=""`, maxToken) + "/>", want: "256 KiB"},
		{name: "long Latin-1", document: latin + holding(2*maxToken, "\xE4"), want: "256 KiB"},
		{name: "wrong end tag in Latin-1", document: latin + "<a>\xE4\n</b>", want: "line 2"},
	} {
		err := NewDecoder(strings.NewReader(c.document)).Decode(new(struct{}))
		if !strings.Contains(fmt.Sprint(err), c.want) {
			t.Errorf("%s: the error is %v, want %q", c.name, err, c.want)
		}
	}
}
