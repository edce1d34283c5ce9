package main

import (
	"os"
	"path/filepath"
	"testing"
)

// outcome is how a command has ended, and what it has printed.
type outcome struct {
	status int
	stdout string
	stderr string
}

// mustHaveStatus ends the test unless the command has ended with the exit status. It returns the outcome.
func (o outcome) mustHaveStatus(t testing.TB, want int) outcome {
	t.Helper()

	if o.status != want {
		t.Fatalf("exit status %d, want %d\n%s%s", o.status, want, o.stdout, o.stderr)
	}

	return o
}

// invoke carries out a command line of dvbh inside the test's own process.
func invoke(t testing.TB, args ...string) outcome {
	t.Helper()

	streams := console{in: emptyFile(t), out: emptyFile(t), err: emptyFile(t)}
	status := execute(args, streams)

	return outcome{
		status: status,
		stdout: readText(t, streams.out.Name()),
		stderr: readText(t, streams.err.Name()),
	}
}

// mustExit invokes a command line, and ends the test unless the command ends with the exit status.
func mustExit(t testing.TB, status int, args ...string) outcome {
	t.Helper()

	return invoke(t, args...).mustHaveStatus(t, status)
}

// emptyFile returns a new file that stays open until the test ends.
func emptyFile(t testing.TB) *os.File {
	t.Helper()

	file, err := os.Create(filepath.Join(t.TempDir(), "stream"))
	must(t, err)
	t.Cleanup(func() { file.Close() })

	return file
}

// encapsulate runs a plan offline, and returns the path of the stream.
func encapsulate(t testing.TB, planFile string, flags ...string) string {
	t.Helper()

	stream := filepath.Join(t.TempDir(), "out.ts")
	mustExit(t, exitGood, append([]string{"run", planFile, "--output", stream}, flags...)...)

	return stream
}

// extractPcap extracts the datagrams of a recording, and returns the path of the pcap that holds them.
func extractPcap(t testing.TB, status int, recording string, flags ...string) string {
	t.Helper()

	pcap := filepath.Join(t.TempDir(), "ip.pcap")
	mustExit(t, status, append([]string{"extract", recording, "--pcap", pcap}, flags...)...)

	return pcap
}

// extractFiles extracts the files of a recording, and returns them.
func extractFiles(t testing.TB, status int, recording string, flags ...string) fileTree {
	t.Helper()

	directory := t.TempDir()
	mustExit(t, status, append([]string{"extract", recording, "--files", directory}, flags...)...)

	return readTree(t, directory)
}

// wantCleanStream checks that verify has neither an error nor a warning for a stream.
func wantCleanStream(t testing.TB, stream string, flags ...string) {
	t.Helper()

	verified := mustExit(t, exitGood, append([]string{"verify", stream}, flags...)...)
	wantText(t, verified.stdout, ": CLEAN")
}
