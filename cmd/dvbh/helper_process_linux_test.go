package main

import (
	"bytes"
	"os"
	"os/exec"
	"syscall"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
)

// process is a program that runs beside a test, and ends with the test at the latest.
type process struct {
	t   testing.TB
	cmd *exec.Cmd

	// stdout and stderr may be read only once the process has ended.
	stdout bytes.Buffer
	stderr bytes.Buffer
}

// startProcess starts a command that judge.Command has prepared. If the test fails while the process still runs, the
// test's log gets what the process has written to standard error.
func startProcess(t testing.TB, cmd *exec.Cmd) *process {
	t.Helper()

	p := &process{t: t, cmd: cmd}
	cmd.Stdout = &p.stdout
	cmd.Stderr = &p.stderr
	must(t, cmd.Start())

	t.Cleanup(func() {
		if cmd.ProcessState != nil {
			return
		}

		p.kill()

		if t.Failed() {
			t.Logf("%q has logged:\n%s", cmd.Args, &p.stderr)
		}
	})

	return p
}

// startDvbh starts a command line of dvbh in a process of its own. The test stops it with a signal, so that no test
// rests on how long anything takes.
func startDvbh(t testing.TB, args ...string) *process {
	t.Helper()

	return startProcess(t, judge.Command(t, "dvbh", args...))
}

func (p *process) signal(signal syscall.Signal) {
	p.t.Helper()

	must(p.t, p.cmd.Process.Signal(signal))
}

// wait waits until the process has ended.
func (p *process) wait() outcome {
	_ = p.cmd.Wait() // The exit status tells what went wrong.

	return outcome{status: p.cmd.ProcessState.ExitCode(), stdout: p.stdout.String(), stderr: p.stderr.String()}
}

// stopWith sends a signal, and waits until the process has ended.
func (p *process) stopWith(signal syscall.Signal) outcome {
	_ = p.cmd.Process.Signal(signal) // If the process has ended already, its exit status tells why.

	return p.wait()
}

func (p *process) kill() {
	p.stopWith(syscall.SIGKILL)
}

// runToEnd runs a command that judge.Command has prepared, whatever its exit status.
func runToEnd(t testing.TB, cmd *exec.Cmd) outcome {
	t.Helper()

	return startProcess(t, cmd).wait()
}

// mustRunWith runs a program, as judge.Command takes it, with further variables in its environment.
func mustRunWith(t testing.TB, variables []string, program string, args ...string) {
	t.Helper()

	cmd := judge.Command(t, program, args...)
	cmd.Env = append(os.Environ(), variables...)

	runToEnd(t, cmd).mustHaveStatus(t, 0)
}

// useBuiltProgram builds dvbh as users have it, and puts it first on the PATH. The test binary, which stands in for it
// elsewhere, is larger and slower to start.
func useBuiltProgram(t testing.TB) {
	t.Helper()

	folder := t.TempDir()
	mustRunWith(t, []string{"CGO_ENABLED=0"}, "go", "build", "-o", folder, ".")

	t.Setenv("PATH", folder+string(os.PathListSeparator)+os.Getenv("PATH"))
}
