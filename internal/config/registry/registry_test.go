package registry

import (
	"testing"

	"github.com/dvbh-playout/dvbh/internal/config/document"
)

func TestIdentifiersAreHandedOutOnce(t *testing.T) {
	doc, err := document.Parse([]byte("a: 1\nb: 1\nc: 2"), "p.yaml", nil)
	if err != nil {
		t.Fatal(err)
	}

	m := doc.Root().Mapping()
	ids := New[uint8]("tag")

	ids.Reserve(2, document.Elsewhere("taken on air"))
	ids.Claim(1, m.Get("a"))
	ids.Claim(1, m.Get("b"))
	ids.Claim(2, m.Get("c"))

	const want = `p.yaml:2:4: b: found "1": tag 1 is used twice; it is also a on line 1` + "\n" +
		`p.yaml:3:4: c: found "2": tag 2 is used twice; it is also taken on air`
	if got := doc.Mistakes().Error(); got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}

	for _, want := range []uint8{3, 4} {
		if got := ids.Next(1, m.Value()); got != want {
			t.Errorf("the next is %d, want %d", got, want)
		}
	}
}
