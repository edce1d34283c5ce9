package wire_test

import (
	"bytes"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/format/wire"
)

func TestTakeStopsAtTheFirstItemThatDoesNotFit(t *testing.T) {
	items := [][]byte{[]byte("ab"), []byte("cdef"), []byte("g")}

	for _, c := range []struct {
		room   int
		joined string
		rest   string
	}{
		{room: 0, joined: "", rest: "ab cdef g"},
		{room: 1, joined: "", rest: "ab cdef g"},
		{room: 2, joined: "ab", rest: "cdef g"},
		{room: 5, joined: "ab", rest: "cdef g"},
		{room: 6, joined: "abcdef", rest: "g"},
		{room: 7, joined: "abcdefg", rest: ""},
	} {
		joined, others := wire.Take(items, c.room)

		rest := bytes.Join(others, []byte(" "))
		if string(joined) != c.joined || string(rest) != c.rest {
			t.Errorf("in %d bytes: %q and %q, want %q and %q", c.room, joined, rest, c.joined, c.rest)
		}
	}
}
