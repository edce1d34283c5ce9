package starter

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/plan"
)

func TestTheStarterPlanPassesAndHasItsFiles(t *testing.T) {
	directory := filepath.Join(t.TempDir(), "new")
	if err := Write(directory); err != nil {
		t.Fatal(err)
	}

	p, err := plan.Load(filepath.Join(directory, "plan.yaml"))
	if err != nil {
		t.Fatal(err)
	}

	if files, err := os.ReadDir(p.Carousels[0].Directory); len(files) == 0 {
		t.Errorf("the carousel has no files: %v", err)
	}

	clip := judge.ReadFile(t, p.Streams[0].Feed.Path)
	if !bytes.Equal(clip, judge.ReadFile(t, judge.Root("configs", "media", "news.mp4"))) {
		t.Error("the clip is not the demo's; configs/media/make-clips.sh writes both")
	}

	if string(judge.ReadFile(t, filepath.Join(directory, "plan.schema.json"))) != Schema {
		t.Error("the schema beside the plan is not the one that dvbh schema prints")
	}
}

func TestNothingIsWrittenIfANameIsTaken(t *testing.T) {
	directory := filepath.Dir(judge.WriteFile(t, "plan.yaml", []byte("mine")))

	if err := Write(directory); err == nil || !strings.Contains(err.Error(), "plan.yaml is there already") {
		t.Errorf("the error is %v", err)
	}

	if entries, _ := os.ReadDir(directory); len(entries) != 1 {
		t.Errorf("the directory now has %v", entries)
	}
}
