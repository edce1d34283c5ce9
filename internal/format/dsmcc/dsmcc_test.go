package dsmcc

import (
	"bytes"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

// testMemory is the memory for blocks and the largest module that the receivers of the tests allow.
const testMemory = 1 << 24

// failer is what testing and rapid have in common.
type failer interface {
	Helper()
	Fatalf(format string, args ...any)
}

// memorySpool is a Spool that needs no files.
type memorySpool struct{}

func (memorySpool) Keep(fill func(io.Writer) error) (*io.SectionReader, error) {
	var b bytes.Buffer
	err := fill(&b)

	return io.NewSectionReader(bytes.NewReader(b.Bytes()), 0, int64(b.Len())), err
}

// directory holds the content of each file by its path.
type directory map[string]string

func (d directory) files(compress bool) (files []*File) {
	for _, path := range slices.Sorted(maps.Keys(d)) {
		content := d[path]
		files = append(files, &File{
			Path:     path,
			Content:  io.NewSectionReader(strings.NewReader(content), 0, int64(len(content))),
			Digest:   digestOf([]byte(content)),
			Compress: compress,
		})
	}

	return files
}

// kind is a kind of carousel.
type kind struct {
	objects bool
	layers  uint8
}

var (
	oneLayerData   = kind{layers: 1}
	twoLayerData   = kind{layers: 2}
	objectCarousel = kind{objects: true, layers: 2}
)

// newCarousel returns a carousel that fails the test if it refuses a file.
func newCarousel(t failer, k kind) *Carousel {
	return &Carousel{
		Settings: Settings{
			Objects:      k.objects,
			Layers:       k.layers,
			ID:           7,
			ComponentTag: 0x0B,
			BlockSize:    MaxBlock,
			ModuleSize:   64 << 10,
			Rate:         ts.Mbps,
			Language:     psisi.Code([]byte("eng")),
		},
		Spool:   memorySpool{},
		Refused: func(path string, err error) { t.Fatalf("%s is refused: %v", path, err) },
	}
}

// cycle puts files on air, and returns the sections up to the end of the cycle under way.
func cycle(t failer, c *Carousel, files []*File) (sections []ts.Section) {
	t.Helper()

	if err := c.Update(files); err != nil {
		t.Fatalf("the update fails: %v", err)
	}

	start := c.Cycles
	for c.Cycles == start {
		section, err := c.Next()
		if err != nil {
			t.Fatalf("section %d cannot be made: %v", len(sections), err)
		}

		sections = append(sections, section)
	}

	return sections
}

func newReceiver() *Receiver {
	return &Receiver{Memory: &Memory{Blocks: testMemory, Unpacked: testMemory, Spool: memorySpool{}}}
}

func pushAll(t failer, r *Receiver, sections []ts.Section) {
	t.Helper()

	for i, section := range sections {
		if err := r.Push(section); err != nil {
			t.Fatalf("section %d: %v", i, err)
		}
	}
}

// received gives a receiver some sections, and returns its files, all of which must be whole.
func received(t failer, r *Receiver, sections []ts.Section) directory {
	t.Helper()

	pushAll(t, r, sections)

	got := directory{}
	for _, file := range r.Files() {
		if file.Err != nil {
			t.Fatalf("%s: %v", file.Path, file.Err)
		}

		content, _ := io.ReadAll(file.Content)
		if file.Size != int64(len(content)) {
			t.Fatalf("%s has %d bytes, and its size is given as %d", file.Path, len(content), file.Size)
		}

		got[file.Path] = string(content)
	}

	return got
}
