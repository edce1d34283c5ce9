package main

import (
	"flag"
	"fmt"
	"os"
	"runtime"
	"strconv"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
	"go.uber.org/goleak"
)

// The tests of this package are those that need the whole program: flags, exit status, signals, live runs, and what
// outside judges say of whole streams. The files named helper_* hold what they share.

// leastParallel is how many tests run side by side, unless there are more processors or -parallel is given. Those tests
// are live runs, which wait for the clock most of the time.
const leastParallel = 6

// TestMain also puts the test binary on the PATH under the name dvbh, where it acts as the program.
func TestMain(m *testing.M) {
	testscript.Main(leakChecked{tests: m}, map[string]func(){"dvbh": main})
}

// leakChecked runs the tests, and fails them if a command leaves a goroutine behind.
type leakChecked struct {
	tests *testing.M
}

func (l leakChecked) Run() int {
	// The command line is parsed later, and so overrides this.
	parallel := max(leastParallel, runtime.GOMAXPROCS(0))
	if err := flag.Set("test.parallel", strconv.Itoa(parallel)); err != nil {
		fmt.Fprintln(os.Stderr, err)

		return 1
	}

	if status := l.tests.Run(); status != 0 {
		return status
	}

	if err := goleak.Find(); err != nil {
		fmt.Fprintln(os.Stderr, err)

		return 1
	}

	return 0
}
