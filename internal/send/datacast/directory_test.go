package datacast_test

import (
	"io"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/dsmcc"
	"github.com/dvbh-playout/dvbh/internal/send/state"
	"github.com/dvbh-playout/dvbh/internal/sys/folder"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
	"github.com/dvbh-playout/dvbh/ts"
)

func memoryStore(t *testing.T) *state.Store {
	t.Helper()

	store, err := state.Open("")
	must(t, err)

	return store
}

// filesIn returns the files that a receiver gets whole from the packets of a carousel.
func filesIn(t *testing.T, packets []sent) map[string]string {
	t.Helper()

	receiver := dsmcc.Receiver{Memory: &dsmcc.Memory{Blocks: 1 << 20, Unpacked: 1 << 20, Spool: new(folder.Spool)}}

	var assembler ts.Assembler
	for i, s := range packets {
		s.packet.SetPID(0x101, uint8(i%16))
		assembler.Push(&s.packet, s.at, func(section ts.Section, _ int64) { must(t, receiver.Push(section)) })
	}

	files := map[string]string{}
	for _, file := range receiver.Files() {
		if file.Err != nil {
			continue
		}

		content, err := io.ReadAll(file.Content)
		must(t, err)
		files[file.Path] = string(content)
	}

	return files
}

func TestACarouselSendsItsDirectoryAndCountsWhatItLeavesOut(t *testing.T) {
	want := map[string]string{
		"empty":     "",
		"noise.bin": string(sample.Noise(1, 10_000)),
		"text.txt":  strings.Repeat("text ", 20_000),
	}

	directory := directoryWith(t, want)
	must(t, os.WriteFile(filepath.Join(directory, strings.Repeat("n", 255)), nil, 0o666))

	for _, kind := range []string{"data-carousel", "object-carousel"} {
		t.Run(kind, func(t *testing.T) {
			p := open(t, planOf(t, "kind: %s, directory: %q, rate: 64 kbit/s, compress: on", kind, directory))
			p.startReading(false, memoryStore(t))

			// After the lead-in there are 100 packets. Uncompressed, the text would take over 500.
			if got := filesIn(t, p.play(200)); !maps.Equal(got, want) {
				t.Errorf("%d files arrive, or they differ from the %d that were sent", len(got), len(want))
			}

			if s := p.sender.Stats; s.Files != 3 || s.LeftOut != 1 || s.Passes != 1 {
				t.Errorf("%d files are on air and %d left out, after %d passes; want 3, 1 and 1",
					s.Files, s.LeftOut, s.Passes)
			}

			if troubles := p.sender.Troubles(); len(troubles) != 1 || !strings.HasSuffix(troubles[0].Path, "nnn") {
				t.Errorf("the troubles are %v, want the file with the long name", troubles)
			}
		})
	}
}

func TestVersionsFollowFilesAcrossRestarts(t *testing.T) {
	directory := directoryWith(t, map[string]string{"a": "first", "b": "stays"})
	store := memoryStore(t)

	run := func() dsmcc.Ledger {
		p := open(t, planOf(t, "kind: data-carousel, directory: %q, rate: 64 kbit/s", directory))
		stop := p.startReading(false, store)
		defer stop()

		p.play(1)

		return store.Carousel(0x101)
	}

	first := run()
	if len(first.Modules) != 2 {
		t.Fatalf("the store has %d modules once the first packet has left, want 2", len(first.Modules))
	}

	if same := run(); !reflect.DeepEqual(same, first) {
		t.Errorf("a restart changes the ledger from %v to %v", first, same)
	}

	must(t, os.WriteFile(filepath.Join(directory, "a"), []byte("second"), 0o666))
	changed := run()

	want := first.Modules[1].Version + 1
	if got := changed.Modules[1].Version; got != want {
		t.Errorf("the changed file has version %d, want %d", got, want)
	}

	if got := changed.Modules[2]; got != first.Modules[2] {
		t.Errorf("the other file has become %v, want %v", got, first.Modules[2])
	}
}

func TestALiveCarouselFollowsItsDirectory(t *testing.T) {
	before := map[string]string{"changes": "first", "goes": "soon"}
	directory := directoryWith(t, before)
	write := func(name, content string) {
		must(t, os.WriteFile(filepath.Join(directory, name), []byte(content), 0o666))
	}

	p := open(t, planOf(t, "kind: data-carousel, directory: %q, rate: 64 kbit/s, settle: 100 ms", directory))
	p.startReading(true, memoryStore(t))

	await := func(want map[string]string) {
		deadline := time.Now().Add(time.Minute)

		for !maps.Equal(filesIn(t, p.play(20)), want) {
			if time.Now().After(deadline) {
				t.Fatalf("%v never goes on air", want)
			}

			time.Sleep(10 * time.Millisecond)
		}
	}

	await(before)

	write("changes", "second")
	write("comes", "new")
	must(t, os.Remove(filepath.Join(directory, "goes")))

	await(map[string]string{"changes": "second", "comes": "new"})
}
