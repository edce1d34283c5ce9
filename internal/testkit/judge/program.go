package judge

import (
	"bytes"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// Command prepares a program that ends with the test at the latest. The program is a judge that the test has asked
// for with [Need], or a path to something that the test has built.
func Command(t testing.TB, program string, args ...string) *exec.Cmd {
	t.Helper()

	if !filepath.IsAbs(program) {
		mustBeDeclared(t, program)
	}

	return exec.CommandContext(t.Context(), program, args...)
}

// Run runs a program, as [Command] takes it, and returns what it prints. The test fails if the program does.
func Run(t testing.TB, stdin []byte, program string, args ...string) []byte {
	t.Helper()

	return output(t, Command(t, program, args...), stdin)
}

func output(t testing.TB, cmd *exec.Cmd, stdin []byte) []byte {
	t.Helper()

	var stderr bytes.Buffer
	cmd.Stdin = bytes.NewReader(stdin)
	cmd.Stderr = &stderr

	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%q: %v\n%s", cmd.Args, err, &stderr)
	}

	return out
}

// Tshark returns a row for each frame of a file that passes a display filter. A row has the values of the given
// fields, and several values of one field are joined by commas.
func Tshark(t testing.TB, file, filter string, fields []string, options ...string) [][]string {
	t.Helper()

	args := []string{"-n", "-r", file, "-o", "mpeg_sect.verify_crc:TRUE", "-Y", filter, "-T", "fields"}
	args = append(args, options...)
	for _, field := range fields {
		args = append(args, "-e", field)
	}

	var rows [][]string
	for line := range strings.Lines(string(Run(t, nil, "tshark", args...))) {
		rows = append(rows, strings.Split(strings.TrimRight(line, "\r\n"), "\t"))
	}

	return rows
}
