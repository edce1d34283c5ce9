package flute

import (
	"bytes"
	"errors"
	"io"
	"testing"
)

func TestUnpackChecksAndCaps(t *testing.T) {
	const (
		size  = 100_000
		limit = 200_000
	)

	object := gzipped(make([]byte, size))

	cases := map[string]struct {
		description Description
		want        error
	}{
		"right": {
			description: Description{Encoding: "gzip", Length: size},
		},
		"a wrong digest": {
			description: Description{Encoding: "gzip", Length: size, MD5: make([]byte, 16)},
			want:        ErrWrongContent,
		},
		"longer than said": {
			description: Description{Encoding: "gzip", Length: 10},
			want:        ErrWrongContent,
		},
		"said to be huge": {
			description: Description{Encoding: "gzip", Length: 1 << 40},
			want:        ErrTooLarge,
		},
		"unknown coding": {
			description: Description{Encoding: "br", Length: -1},
			want:        ErrUnsupported,
		},
	}

	for name, c := range cases {
		if err := c.description.Unpack(io.Discard, bytes.NewReader(object), limit); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", name, err, c.want)
		}
	}
}

func TestUnpackStopsAtTheLimitWithoutALength(t *testing.T) {
	const limit = 1000

	description := Description{Encoding: "gzip", Length: -1}
	object := gzipped(make([]byte, 100_000))

	var file bytes.Buffer
	if err := description.Unpack(&file, bytes.NewReader(object), limit); !errors.Is(err, ErrTooLarge) {
		t.Errorf("got %v, want %v", err, ErrTooLarge)
	}

	if file.Len() > limit+1 {
		t.Errorf("%d bytes were written, want at most %d", file.Len(), limit+1)
	}
}
