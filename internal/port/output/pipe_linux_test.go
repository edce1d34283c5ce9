package output

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/ts"
)

// patience bounds a wait for something that should happen at once.
const patience = 30 * time.Second

func makePipe(t *testing.T) string {
	t.Helper()

	path := filepath.Join(t.TempDir(), "pipe")
	must(t, syscall.Mkfifo(path, 0o666))

	return path
}

// openReader opens a named pipe without waiting for a writer.
func openReader(t *testing.T, path string) *os.File {
	t.Helper()

	reader, err := os.OpenFile(path, os.O_RDWR, 0)
	must(t, err)
	t.Cleanup(func() { reader.Close() })
	must(t, reader.SetReadDeadline(time.Now().Add(patience)))

	return reader
}

func TestAPipesReaderMayComeAndGo(t *testing.T) {
	path := makePipe(t)
	p, err := openSink(fileOutput(path), planOf(), Options{Live: true})
	must(t, err)
	defer p.close()

	for number := range 2 {
		_, err = p.write(numbered(99, 1))
		wantError(t, err, "the pipe has no reader")

		reader := openReader(t, path)
		_, err = p.write(numbered(number, 1))
		must(t, err)

		got := make([]byte, ts.PacketSize)
		_, err = io.ReadFull(reader, got)
		must(t, err)
		wantBytes(t, "the pipe", got, ts.Bytes(numbered(number, 1)))

		reader.Close()
		if _, err := p.write(numbered(99, 1)); !errors.Is(err, syscall.EPIPE) {
			t.Errorf("after the reader has gone: got %v, want a broken pipe", err)
		}
	}
}

func TestCloseInterruptsAPipeThatIsNotRead(t *testing.T) {
	path := makePipe(t)
	openReader(t, path)

	// That is more than a pipe holds, and no more than the queue does.
	const count = 2000

	set := begin(t, Options{Live: true}, fileOutput(path))
	must(t, set.Write(numbered(0, count)))
	must(t, set.Close(nil))

	select {
	case <-set.outputs[0].queue.done:
	case <-time.After(patience):
		t.Fatal("the queue's goroutine still waits for the pipe")
	}

	if stats := set.Stats()[0]; stats.Sent+stats.Dropped != count {
		t.Errorf("got %+v, want all %d packets counted", stats, count)
	}
}

func TestLiveWritingFailsOnlyWhenNoOutputCanEverWork(t *testing.T) {
	reader, stdout, err := os.Pipe()
	must(t, err)
	defer stdout.Close()
	reader.Close()

	options := Options{Live: true, Stdout: stdout}
	both := begin(t, options, fileOutput("-"), fileOutput(filepath.Join(t.TempDir(), "out.ts")))

	must(t, both.Write(numbered(0, 1)))

	deadline := time.Now().Add(patience)
	for both.Stats()[0].Down == nil {
		if time.Now().After(deadline) {
			t.Fatal("standard output does not go down")
		}

		time.Sleep(time.Millisecond)
	}

	must(t, both.Write(numbered(0, 1)))

	alone, err := Open(planOf(fileOutput("-")), options, both)
	must(t, err)
	must(t, both.Close(alone))

	wantError(t, alone.Write(numbered(0, 1)), "output -: broken pipe")
	must(t, alone.Close(nil))
}
