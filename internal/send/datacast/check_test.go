package datacast_test

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rs/zerolog"

	"github.com/dvbh-playout/dvbh/internal/send/datacast"
)

// The file takes 10 blocks of 22 packets, and the DSI and the DII take a packet each. At 100 packets
// a second those two go five times in the cycle, which makes 230 packets.
func TestCheckLogsTheCycleOfACarousel(t *testing.T) {
	directory := directoryWith(t, map[string]string{"a": strings.Repeat("a", 10*4017)})
	p := planOf(t, "kind: data-carousel, directory: %q, rate: 150400 bit/s", directory)

	var log strings.Builder
	must(t, datacast.Check(t.Context(), p, zerolog.New(&log)))

	if want := "the data-carousel has 1 files, and a cycle of 2.3 s"; !strings.Contains(log.String(), want) {
		t.Errorf("the log is %s, want %q", &log, want)
	}
}

func TestCheckOnlyWarnsOfAFileThatIsMissing(t *testing.T) {
	missing := filepath.Join(t.TempDir(), "missing")
	p := planOf(t, "kind: pipe, input: %q, rate: 16 kbit/s", missing)

	var log strings.Builder
	must(t, datacast.Check(t.Context(), p, zerolog.New(&log)))

	if want := "missing: it cannot be read"; !strings.Contains(log.String(), want) {
		t.Errorf("the log is %s, want %q", &log, want)
	}
}

func TestCheckNamesTheFirstFilesThatACarouselCannotHold(t *testing.T) {
	nameOf := func(i int) string { return fmt.Sprintf("%0255d", i) }

	files := map[string]string{"good": ""}
	for i := range 23 {
		files[nameOf(i)] = ""
	}
	directory := directoryWith(t, files)

	for _, kind := range []string{"data-carousel", "object-carousel"} {
		p := planOf(t, "kind: %s, directory: %q, rate: 64 kbit/s", kind, directory)

		err := datacast.Check(t.Context(), p, zerolog.Nop())
		if err == nil {
			t.Fatalf("the %s is accepted", kind)
		}

		lines := strings.Split(err.Error(), "\n")
		if len(lines) != 21 || lines[20] != "and 3 more files" {
			t.Fatalf("the error is %v, want 20 files and a count of the other 3", err)
		}

		const first = "plan.yaml: the %s on PID 0x0101 cannot hold %q: its name is too long"
		if want := fmt.Sprintf(first, kind, filepath.Join(directory, nameOf(0))); !strings.HasPrefix(lines[0], want) {
			t.Errorf("the first line is %s, want %s", lines[0], want)
		}
	}
}
