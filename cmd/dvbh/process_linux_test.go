package main

import (
	"bytes"
	"io"
	"os"
	"os/exec"
	"syscall"
	"testing"

	"github.com/creack/pty"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/ts"
)

// startEndlessRun starts an offline run of a year to standard output, and returns when it has read the first packet.
func startEndlessRun(t *testing.T, stderr io.Writer) (cmd *exec.Cmd, stream io.ReadCloser) {
	t.Helper()

	cmd = judge.Command(t, "dvbh", "run", capturePlan,
		"-o", "-", "--duration", "8760h", "--json", "--log-level", "error")
	cmd.Stderr = stderr

	stream, err := cmd.StdoutPipe()
	must(t, err)
	must(t, cmd.Start())

	_, err = io.ReadFull(stream, make([]byte, ts.PacketSize))
	must(t, err)

	return cmd, stream
}

func TestClosedPipeEndsTheRun(t *testing.T) {
	var stderr bytes.Buffer
	cmd, stream := startEndlessRun(t, &stderr)

	stream.Close()
	_ = cmd.Wait() // The exit status tells what went wrong.

	wantEqual(t, "the exit status", cmd.ProcessState.ExitCode(), exitFaults)
	wantText(t, stderr.String(), "output standard output: broken pipe")
}

func TestTerminationEndsTheStreamsCleanly(t *testing.T) {
	var stderr bytes.Buffer
	cmd, stream := startEndlessRun(t, &stderr)

	must(t, cmd.Process.Signal(syscall.SIGTERM))

	rest, err := io.Copy(io.Discard, stream)
	must(t, err)

	if err := cmd.Wait(); err != nil {
		t.Fatalf("%v: %s", err, &stderr)
	}

	summary := decodeJSON[runReport](t, stderr.String())
	wantEqual(t, "interrupted", summary.Interrupted, true)
	wantEqual(t, "bytes after the first packet", rest, int64(summary.Packets-1)*ts.PacketSize)
}

func TestLongRunShowsProgressOnATerminal(t *testing.T) {
	screen, terminal, err := pty.Open()
	if err != nil {
		t.Skip("no pseudo-terminal: ", err)
	}
	defer screen.Close()

	cmd := judge.Command(t, "dvbh", "run", capturePlan, "-o", os.DevNull, "--duration", "240h")
	cmd.Stderr = terminal
	must(t, cmd.Start())

	// With the run as the terminal's only user, a read of the screen fails once the run has ended.
	terminal.Close()

	var shown []byte
	chunk := make([]byte, 256)

	for !bytes.Contains(shown, []byte("of stream")) {
		size, err := screen.Read(chunk)
		shown = append(shown, chunk[:size]...)

		if err != nil {
			t.Errorf("the run ended and showed %q", shown)

			break
		}
	}

	_ = cmd.Process.Kill() // It may have ended.
	_ = cmd.Wait()
}
