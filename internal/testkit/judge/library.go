package judge

import (
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
)

// links reports whether a C compiler is installed and finds the library.
func links(library string) bool {
	probe := exec.Command("cc", "-x", "c", "-", "-o", os.DevNull, "-l"+library)
	probe.Stdin = strings.NewReader("int main(void) { return 0; }")

	return probe.Run() == nil
}

// Compile builds testdata/NAME.c, a small driver of a C library, and returns the path of the program.
// For the library "fec", the test must have asked for "libfec" with [Need].
func Compile(t testing.TB, name, library string) string {
	t.Helper()
	mustBeDeclared(t, "lib"+library)

	source := Root("internal", "testkit", "judge", "testdata", name+".c")
	program := filepath.Join(t.TempDir(), name)
	output(t, exec.CommandContext(t.Context(), "cc", "-O2", "-o", program, source, "-l"+library), nil)

	return program
}

// Figure builds a driver as [Compile] does, and returns the speed in MB/s that it measures of its library.
func Figure(b *testing.B, name, library string, args ...string) float64 {
	b.Helper()

	printed := Run(b, nil, Compile(b, name, library), args...)

	speed, err := strconv.ParseFloat(strings.TrimSpace(string(printed)), 64)
	if err != nil {
		b.Fatal(err)
	}

	return speed
}

// ReportBeside reports the speed of a benchmark whose loop works on size bytes, as a multiple of a peer's MB/s.
func ReportBeside(b *testing.B, size int, peer float64, unit string) {
	megabytes := float64(size) * float64(b.N) / 1e6

	b.ReportMetric(megabytes/b.Elapsed().Seconds()/peer, unit)
}
