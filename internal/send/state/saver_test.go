package state

import (
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
)

func TestADiskThatFailsWhileNothingChangesIsReportedInTime(t *testing.T) {
	cases := []struct {
		name      string
		condition condition
		within    time.Duration
		want      string
	}{
		{name: "read-only", condition: readOnly, within: 3 * time.Second, want: "read-only"},
		{name: "full", condition: full, within: 3 * time.Second, want: "its spare copy is kept up to date"},
		{name: "hung", condition: hung, within: 8 * time.Second, want: "has not answered"},
	}

	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				d := newMemoryDisk(1)
				s := d.start(t)
				settle(s)

				d.pass(time.Hour)
				d.set(c.condition)

				time.Sleep(c.within)

				for range 20 {
					wantTrouble(t, s, c.want)
					time.Sleep(700 * time.Millisecond)
				}

				d.set(healthy)
				time.Sleep(2 * time.Second)
				must(t, s.Trouble())
			})
		})
	}
}

func TestAProbeLeavesNoTrace(t *testing.T) {
	path := judge.WriteFile(t, "state", []byte("kept"))
	files := newHostFiles(path)

	must(t, files.probe(10_000))

	entries, err := os.ReadDir(filepath.Dir(path))
	must(t, err)

	if text := judge.ReadFile(t, path); len(entries) != 1 || string(text) != "kept" {
		t.Errorf("the folder has %v, and the state %q", entries, text)
	}

	must(t, os.Mkdir(path+newFile, 0o777))
	wantError(t, files.probe(1), newFile)
}
