package main

import (
	"bytes"
	"io"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"github.com/creack/pty"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/ts"
)

// background starts a command in a process, and returns a function that interrupts it and waits. No
// test then rests on how long anything takes.
func background(t *testing.T, args ...string) (interrupt func() outcome) {
	var stdout, stderr bytes.Buffer
	cmd := exec.CommandContext(t.Context(), "dvbh", args...)
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	return func() outcome {
		_ = cmd.Process.Signal(syscall.SIGINT) // the status tells if it has ended
		_ = cmd.Wait()
		return outcome{cmd.ProcessState.ExitCode(), stdout.String(), stderr.String()}
	}
}

// streaming starts a run of a year, and returns once its first packet has come.
func streaming(t *testing.T, stderr io.Writer) (*exec.Cmd, io.ReadCloser) {
	cmd := exec.CommandContext(t.Context(), "dvbh", "run", demoPlan, "-o", "-", "--duration", "8760h", "--json", "--log-level", "error")
	cmd.Stderr = stderr
	stream, err := cmd.StdoutPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err == nil {
		_, err = io.ReadFull(stream, make([]byte, ts.PacketSize))
	}
	if err != nil {
		t.Fatal(err)
	}
	return cmd, stream
}

func TestClosedPipeEndsTheRun(t *testing.T) {
	var stderr bytes.Buffer
	cmd, stream := streaming(t, &stderr)
	stream.Close()
	if err := cmd.Wait(); cmd.ProcessState.ExitCode() != exitFaults || !strings.Contains(stderr.String(), "output standard output: broken pipe") {
		t.Errorf("%v: %s", err, &stderr)
	}
}

func TestTerminationEndsTheStreamsCleanly(t *testing.T) {
	var stderr bytes.Buffer
	cmd, stream := streaming(t, &stderr)
	if err := cmd.Process.Signal(syscall.SIGTERM); err != nil {
		t.Fatal(err)
	}
	size, _ := io.Copy(io.Discard, stream)
	if err := cmd.Wait(); err != nil {
		t.Fatalf("%v: %s", err, &stderr)
	}
	if s := decode[summary](t, stderr.String()); !s.Interrupted || int64(s.Packets-1)*ts.PacketSize != size {
		t.Errorf("%d more bytes, and %+v", size, s)
	}
}

func TestLongRunShowsProgressOnATerminal(t *testing.T) {
	screen, terminal, err := pty.Open()
	if err != nil {
		t.Skip("no pseudo-terminal: ", err)
	}
	defer screen.Close()
	cmd := exec.CommandContext(t.Context(), "dvbh", "run", demoPlan, "-o", "/dev/null", "--duration", "240h")
	cmd.Stderr = terminal
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	terminal.Close()
	var shown []byte
	for chunk := make([]byte, 256); !bytes.Contains(shown, []byte("of stream")); {
		n, err := screen.Read(chunk)
		if shown = append(shown, chunk[:n]...); err != nil {
			t.Errorf("the run ended and showed %q", shown)
			break
		}
	}
	_ = cmd.Process.Kill() // it may have ended
	_ = cmd.Wait()
}

// built puts the program as users have it first on the PATH. The test binary, which stands in for it elsewhere, is larger and slower to start.
func built(t testing.TB) {
	folder := t.TempDir()
	judge.Run(t, nil, "env", "CGO_ENABLED=0", "go", "build", "-o", folder, ".")
	t.Setenv("PATH", folder+string(os.PathListSeparator)+os.Getenv("PATH"))
}
