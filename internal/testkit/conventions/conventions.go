// Package conventions has the tests that hold the repository as a whole to its rules: which package may import which,
// what the releases have promised to other programs, and how code and tests are written.
package conventions

import (
	"flag"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
)

var extend = flag.Bool("extend", false, "add what is new to the list of the public interface")

// OnlyGrows holds what is offered to a file that lists what was offered before, one item to a line. Nothing may be
// gone. What is new fails too, until the flag -extend has added it to the file.
func OnlyGrows(t *testing.T, file string, offered []string) {
	t.Helper()

	var listed []string
	for line := range strings.Lines(string(judge.ReadFile(t, file))) {
		listed = append(listed, strings.TrimRight(line, "\r\n"))
	}

	for _, item := range listed {
		if !slices.Contains(offered, item) {
			t.Errorf("gone or changed: %s", item)
		}
	}

	var added []string
	for _, item := range offered {
		if !slices.Contains(listed, item) {
			added = append(added, item)
		}
	}

	if len(added) == 0 {
		return
	}

	if !*extend {
		t.Fatalf("new, and for ever once it is released (accept it with -extend):\n%s", strings.Join(added, "\n"))
	}

	listed = append(listed, added...)
	slices.Sort(listed)

	if err := os.WriteFile(file, []byte(strings.Join(listed, "\n")+"\n"), 0o644); err != nil {
		t.Fatal(err)
	}
}
