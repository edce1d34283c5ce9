package output

import (
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

// beginRecording records segments of 1000 packets, of which three are kept. Their date is always 01:02:03
// UTC on the first day of a year.
func beginRecording(t *testing.T, directory string, year int) *Set {
	t.Helper()

	date := time.Date(year, time.January, 1, 3, 2, 3, 0, time.FixedZone("EET", 2*60*60))
	planned := &plan.RecordOutput{Directory: directory, Segment: time.Second, Keep: 3}

	return begin(t, Options{Date: func() time.Time { return date }}, plan.Output{Name: "record", Record: planned})
}

func wantNames(t *testing.T, directory string, want ...string) {
	t.Helper()

	entries, err := os.ReadDir(directory)
	must(t, err)

	var got []string
	for _, entry := range entries {
		got = append(got, entry.Name())
	}

	if !slices.Equal(got, want) {
		t.Fatalf("the directory holds %q, want %q", got, want)
	}
}

func TestARecordingKeepsItsLatestSegments(t *testing.T) {
	directory := filepath.Join(t.TempDir(), "made", "for", "it")

	set := beginRecording(t, directory, 2030)
	must(t, set.Write(numbered(0, 700)))
	must(t, set.Write(numbered(700, 3500)))
	must(t, set.Close(nil))

	names := []string{
		"dvbh-000000003-20300101T010203Z.ts",
		"dvbh-000000004-20300101T010203Z.ts",
		"dvbh-000000005-20300101T010203Z.ts",
	}

	wantNames(t, directory, names...)
	wantContent(t, filepath.Join(directory, names[0]), ts.Bytes(numbered(2000, 1000)))
	wantContent(t, filepath.Join(directory, names[1]), ts.Bytes(numbered(3000, 1000)))
	wantContent(t, filepath.Join(directory, names[2]), ts.Bytes(numbered(4000, 200)))
	wantStats(t, set.Stats()[0], Stats{Sent: 4200})
}

func TestARestartCountsOnThoughTheClockWentBack(t *testing.T) {
	directory := t.TempDir()
	must(t, os.WriteFile(filepath.Join(directory, "dvbh-notes.ts"), nil, 0o666))

	for _, year := range []int{2040, 2030} {
		set := beginRecording(t, directory, year)
		must(t, set.Write(numbered(0, 2000)))
		must(t, set.Close(nil))
	}

	wantNames(t, directory,
		"dvbh-000000002-20400101T010203Z.ts",
		"dvbh-000000003-20300101T010203Z.ts",
		"dvbh-000000004-20300101T010203Z.ts",
		"dvbh-notes.ts",
	)
}
