package main

import (
	"fmt"
	"os"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
	"go.uber.org/goleak"
)

// The tests of this package are those that need the whole program: flags, exit status, signals, live runs, and what
// outside judges say of whole streams. The files named helper_* hold what they share.

// TestMain also puts the test binary on the PATH under the name dvbh, where it acts as the program.
func TestMain(m *testing.M) {
	testscript.Main(leakChecked{tests: m}, map[string]func(){"dvbh": main})
}

// leakChecked runs the tests, and fails them if a command leaves a goroutine behind.
type leakChecked struct {
	tests *testing.M
}

func (l leakChecked) Run() int {
	if status := l.tests.Run(); status != 0 {
		return status
	}

	if err := goleak.Find(); err != nil {
		fmt.Fprintln(os.Stderr, err)

		return 1
	}

	return 0
}
