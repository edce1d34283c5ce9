package extract

import (
	"bytes"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
)

// dataStream returns a multiplex of 1 s with some data streams, which get the PIDs from 0x101 on.
func dataStream(t *testing.T, streams ...string) fixture.Stream {
	text := "multiplex: {bitrate: 2 Mbit/s}\nservices:\n- streams:\n"
	for i, keys := range streams {
		text += fmt.Sprintf("  - {pid: %d, rate: 128 kbit/s, %s}\n", 0x101+i, keys)
	}

	return fixture.Encapsulate(t, fixture.Plan(t, text), time.Second)
}

// carouselOf returns the keys of a stream that sends some files as a kind of carousel.
func carouselOf(t *testing.T, kind string, files tree) string {
	directory := t.TempDir()

	for name, content := range files {
		path := filepath.Join(directory, name)
		must(t, os.MkdirAll(filepath.Dir(path), 0o777))
		must(t, os.WriteFile(path, []byte(content), 0o666))
	}

	return fmt.Sprintf("kind: %s, directory: %q, compress: on", kind, directory)
}

// rename changes a name in the sections of the first stream to another of the same length.
func rename(stream fixture.Stream, from, to string) {
	for _, section := range stream.Sections(0x101) {
		if at := bytes.Index(section.Section, []byte(from)); at >= 0 {
			copy(section.Section[at:], to)
			section.Save()
		}
	}
}

func TestEachDataStreamGetsAFileOrAFolder(t *testing.T) {
	payload := noise(1, 3000)
	input := fmt.Sprintf("input: %q", judge.WriteFile(t, "payload", []byte(payload)))

	stream := dataStream(t,
		"kind: pipe, "+input,
		"kind: synchronous, "+input,
		carouselOf(t, "data-carousel", tree{"a.txt": "data"}),
		carouselOf(t, "object-carousel", tree{"sub/b": "object"}),
	)

	f := newFiles(t)
	extractFrom(t, stream, io.Discard, f)

	wantWritten(t, f, tree{
		"pid-0x0101.bin":   payload,
		"pid-0x0102.bin":   payload,
		"pid-0x0103/a.txt": "data",
		"pid-0x0104/sub/b": "object",
	})

	var got []string
	for _, file := range f.Data {
		got = append(got, fmt.Sprintf("%v %s %s %d %v", file.PID, file.Path, file.Stored, file.Size, file.Err))
	}

	want := []string{
		"0x0101 pid-0x0101.bin pid-0x0101.bin 3000 <nil>",
		"0x0102 pid-0x0102.bin pid-0x0102.bin 3000 <nil>",
		"0x0103 a.txt pid-0x0103/a.txt 4 <nil>",
		"0x0104 sub/b pid-0x0104/sub/b 6 <nil>",
	}
	if !slices.Equal(got, want) {
		t.Errorf("the list is %q, want %q", got, want)
	}
}

func TestACarouselThatIsAloneGetsTheWholeDirectory(t *testing.T) {
	files := tree{"a": "first", "sub/b": "second"}

	f := newFiles(t)
	extractFrom(t, dataStream(t, carouselOf(t, "object-carousel", files)), io.Discard, f)

	wantWritten(t, f, files)
}

func TestModulesOfOneNameAreBothKept(t *testing.T) {
	stream := dataStream(t, carouselOf(t, "data-carousel", tree{"name-a": "first", "name-b": "second"}))
	rename(stream, "name-b", "name-a")

	f := newFiles(t)
	extractFrom(t, stream, io.Discard, f)

	wantWritten(t, f, tree{"name-a": "first", "name-a.1": "second"})
}

func TestAFileOfACarouselThatIsNotSafeIsNotWritten(t *testing.T) {
	files := tree{"bomb": strings.Repeat("0", unpackedLimit+1), "good": "content", "xx_escape": "content"}
	stream := dataStream(t, carouselOf(t, "data-carousel", files))
	rename(stream, "xx_escape", "../escape")

	f := newFiles(t)
	extractFrom(t, stream, io.Discard, f)

	wantWritten(t, f, tree{"good": "content"})

	failures := map[string]string{}
	for _, file := range f.Data {
		if file.Err != nil && file.Stored == "" {
			failures[file.Path] = file.Err.Error()
		}
	}

	want := map[string]string{
		"bomb":      "its module 1: it has arrived, but is too large for the memory allowed",
		"../escape": "its name is no path inside the directory",
	}
	if !maps.Equal(failures, want) {
		t.Errorf("the failures are %q, want %q", failures, want)
	}
}
