package input

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must(t *testing.T, err error) {
	t.Helper()

	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()

	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got the error %v, want %q", err, text)
	}
}

func wantDatagrams(t *testing.T, records []Record, want ...[]byte) {
	t.Helper()

	var got [][]byte
	for _, record := range records {
		got = append(got, record.Data)
	}

	if !slices.EqualFunc(got, want, bytes.Equal) {
		t.Fatalf("got %d datagrams, % .28X\nwant %d, % .28X", len(got), got, len(want), want)
	}
}
