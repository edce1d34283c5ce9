package report

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"strings"
	"testing"
)

// checkText compares a text with the lines of want. For the sake of the source's layout, want begins
// with a line break that is not compared.
func checkText(t *testing.T, got, want string) {
	t.Helper()

	want = strings.TrimPrefix(want, "\n")
	if got != want {
		t.Errorf("got:\n%s\nwant:\n%s", got, want)
	}
}

// checkJSON compares a value's JSON with want, in which white space between tokens does not count.
func checkJSON(t *testing.T, value any, want string) {
	t.Helper()

	got, err := json.Marshal(value)
	if err != nil {
		t.Fatal(err)
	}

	var compact bytes.Buffer
	if err := json.Compact(&compact, []byte(want)); err != nil {
		t.Fatal(err)
	}

	if string(got) != compact.String() {
		t.Errorf("got:\n%s\nwant:\n%s", got, &compact)
	}
}

type greeting struct {
	Name string `json:"name"`
}

func (g greeting) Text() string {
	return "Hello, " + g.Name + ".\n"
}

func TestWriteHasTwoForms(t *testing.T) {
	cases := map[string]struct {
		asJSON bool
		want   string
	}{
		"text": {asJSON: false, want: "Hello, <News> & 100%.\n"},
		"JSON": {asJSON: true, want: "{\n  \"name\": \"<News> & 100%\"\n}\n"},
	}

	for name, c := range cases {
		t.Run(name, func(t *testing.T) {
			var out strings.Builder
			if err := Write(&out, greeting{Name: "<News> & 100%"}, c.asJSON); err != nil {
				t.Fatal(err)
			}

			checkText(t, out.String(), c.want)
		})
	}
}

func TestWriteReturnsTheWritersError(t *testing.T) {
	reader, writer := io.Pipe()
	reader.Close()

	for _, asJSON := range []bool{false, true} {
		if err := Write(writer, greeting{}, asJSON); !errors.Is(err, io.ErrClosedPipe) {
			t.Errorf("JSON %t: the error is %v, want %v", asJSON, err, io.ErrClosedPipe)
		}
	}
}
