package dvbh_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh"
	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
)

func TestTheContextEndsTheWaitForFirstBytes(t *testing.T) {
	const head = "multiplex: {frequency: 602 MHz, bitrate: 1504 kbit/s}\n" +
		"services: [{streams: [{destinations: 239.1.1.1, rate: 100 kbit/s}]}]\n"

	for _, c := range []struct{ name, keys, written string }{
		{name: "a pipe without a writer", keys: "inputs: [%q]"},
		{name: "a pipe with half a header", keys: "inputs: [%q]", written: "\xD4\xC3\xB2\xA1"},
		{name: "a shared multiplex", keys: "shared: {input: %q, share: 30%%}"},
		{name: "standard input", keys: "inputs: ['-'] # %s"},
	} {
		t.Run(c.name, func(t *testing.T) {
			path := filepath.Join(t.TempDir(), "pipe")
			if err := syscall.Mkfifo(path, 0o666); err != nil {
				t.Fatal(err)
			}

			if c.written != "" || c.name == "standard input" {
				bothEnds, err := os.OpenFile(path, os.O_RDWR, 0)
				if err != nil {
					t.Fatal(err)
				}
				defer bothEnds.Close()

				bothEnds.WriteString(c.written)

				defer func(stdin *os.File) { os.Stdin = stdin }(os.Stdin)
				os.Stdin = bothEnds
			}

			ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
			defer cancel()

			p := fixture.Plan(t, head+fmt.Sprintf(c.keys, path))

			summary, err := dvbh.Run(ctx, p, dvbh.RunOptions{Output: io.Discard})
			if summary != nil || !errors.Is(err, context.DeadlineExceeded) {
				t.Errorf("got %v and %v, want only the context's error", summary, err)
			}
		})
	}
}
