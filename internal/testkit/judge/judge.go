// Package judge lets tests call on decoders and recordings that this project did not write.
//
// A test names its judges with [Need] before it starts anything, so that it is skipped whole and never half-way.
// Where only a part of a test needs a judge, that part is a subtest which begins with its own call to Need.
// With REQUIRE_JUDGES set, as in CI, an absent judge fails the test instead.
package judge

import (
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"
)

// need is one judge that one test has asked for.
type need struct {
	test  string
	judge string
}

// declared has a key for each need that was met.
var declared sync.Map

// Need skips the test unless all the named judges are installed. A name such as "libfec" stands for that C library
// with its headers and a C compiler. Any other name is that of a program on the PATH.
func Need(t testing.TB, judges ...string) {
	t.Helper()

	for _, name := range judges {
		if !installed(name) {
			Absent(t, name+" is not installed")
		}

		declared.Store(need{test: t.Name(), judge: name}, true)
	}
}

// Absent skips the test for want of a tool, or fails it where judges are required.
func Absent(t testing.TB, reason string) {
	t.Helper()

	if os.Getenv("REQUIRE_JUDGES") != "" {
		t.Fatal(reason)
	}

	t.Skip(reason)
}

func installed(name string) bool {
	if library, isLibrary := strings.CutPrefix(name, "lib"); isLibrary {
		return links(library)
	}

	_, err := exec.LookPath(name)

	return err == nil
}

// mustBeDeclared fails a test that uses a judge which neither it nor a test above it has asked for. It fails where the
// judge is installed too, so that a forgotten call to Need shows on every machine.
func mustBeDeclared(t testing.TB, judge string) {
	t.Helper()

	// The Go tool runs the tests, and the tests of the command put dvbh on the PATH themselves.
	if judge == "go" || judge == "dvbh" {
		return
	}

	test := ""
	for part := range strings.SplitSeq(t.Name(), "/") {
		test += part
		if _, ok := declared.Load(need{test: test, judge: judge}); ok {
			return
		}

		test += "/"
	}

	t.Fatalf("the test uses %s, so it must begin with judge.Need(t, %[1]q)", judge)
}
