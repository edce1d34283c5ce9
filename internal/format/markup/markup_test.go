package markup

import (
	"fmt"
	"strings"
	"testing"
)

func TestEachLimit(t *testing.T) {
	const latin = `<?xml version="1.0" encoding="ISO-8859-1"?>`
	nested := func(depth int) string { return strings.Repeat("<a>", depth) + strings.Repeat("</a>", depth) }
	for document, want := range map[string]string{
		nested(maxDepth): "<nil>", nested(maxDepth + 1): "nest more than 32",
		"<a>" + strings.Repeat("<b/>", maxElements-1) + "</a>":      "<nil>",
		"<a>" + strings.Repeat("<b/>", maxElements) + "</a>":        "100000 elements",
		"<a>" + strings.Repeat("x", maxToken-1) + "</a>":            "<nil>",
		"<a>" + strings.Repeat("x", maxToken) + "</a>":              "256 KiB",
		"<a" + strings.Repeat(` b=""`, maxToken) + "/>":             "256 KiB",
		latin + "<a>" + strings.Repeat("\xE4", 2*maxToken) + "</a>": "256 KiB",
		latin + "<a>\xE4\n</b>":                                     "line 2",
	} {
		if err := NewDecoder(strings.NewReader(document)).Decode(new(struct{})); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%.60s: %v", document, err)
		}
	}
}
