package dsmcc

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

type memorySpool struct{}

func (memorySpool) Keep(fill func(io.Writer) error) (*io.SectionReader, error) {
	var b bytes.Buffer
	err := fill(&b)
	return io.NewSectionReader(bytes.NewReader(b.Bytes()), 0, int64(b.Len())), err
}

type failer interface{ Fatal(...any) }

type directory map[string]string

func (d directory) files(compress bool) (list []*File) {
	for _, path := range slices.Sorted(maps.Keys(d)) {
		list = append(list, &File{Path: path, Content: io.NewSectionReader(strings.NewReader(d[path]), 0, int64(len(d[path]))), Digest: digestOf([]byte(d[path])), Compress: compress})
	}
	return list
}

func carouselOf(t failer, objects bool, layers uint8) *Carousel {
	return &Carousel{
		Settings: Settings{Objects: objects, Layers: layers, ID: 7, ComponentTag: 0x0B, BlockSize: MaxBlock, ModuleSize: 64 << 10, Rate: ts.Mbps, Language: psisi.Code([]byte("eng"))},
		Spool:    memorySpool{}, Refused: func(path string, err error) { t.Fatal(path, err) },
	}
}

// cycle returns the sections up to the end of the cycle under way.
func cycle(t failer, c *Carousel, files []*File) (list []ts.Section) {
	err := c.Update(files)
	for start := c.Cycles; err == nil && c.Cycles == start; {
		var s ts.Section
		s, err = c.Next()
		list = append(list, s)
	}
	if err != nil {
		t.Fatal(err)
	}
	return list
}

func newReceiver() *Receiver {
	return &Receiver{Memory: &Memory{Blocks: 1 << 24, Unpacked: 1 << 24, Spool: memorySpool{}}}
}

func received(t failer, r *Receiver, sections []ts.Section) directory {
	for _, s := range sections {
		if err := r.Push(s); err != nil {
			t.Fatal(err)
		}
	}
	got := directory{}
	for _, f := range r.Files() {
		if f.Err != nil {
			t.Fatal(f.Path, f.Err)
		}
		content, _ := io.ReadAll(f.Content)
		if got[f.Path] = string(content); f.Size != int64(len(content)) {
			t.Fatal(f.Path, "has", len(content), "bytes, and its size is given as", f.Size)
		}
	}
	return got
}

// startedAt makes the next versions 1.
func startedAt(c *Carousel) *Carousel {
	c.Ledger = Ledger{map[uint16]Use{1: {}, 2: {}}, map[uint16]Use{0: {}, 1: {}}}
	return c
}

func requireSections(t *testing.T, got []ts.Section, want ...string) {
	t.Helper()
	for i, text := range want {
		if len(got) != len(want) || !bytes.Equal(got[i][:len(got[i])-4], judge.Hex(text)) || ts.CRC(got[i]) != 0 {
			t.Errorf("section %d of %d is\n%X, want\n%X", i, len(got), []byte(got[i]), judge.Hex(text))
		}
	}
}

const serverID = "FFFFFFFFFF FFFFFFFFFF FFFFFFFFFF FFFFFFFFFF"

// The bytes follow TR 101 202, annex A, and EN 301 192, tables 47 to 59. The CRC of "123456789" is the check value of CRC-32/MPEG-2.
func TestDataCarouselBytes(t *testing.T) {
	c, files := startedAt(carouselOf(t, false, 2)), directory{"a": "123456789"}.files(false)
	c.Group.Name, files[0].Label = "G", Label{Type: "t/p", Info: "i", Private: []psisi.Raw{{Tag: 0x80, Data: []byte{9}}}}
	requireSections(t, cycle(t, c, files),
		"3B B049 0001 C1 00 00  11 03 1006 80010001 FF 00 0034 "+serverID+" 0000 001C  0001 80010003 00000009 0000 000C 020147 06010B 070400000001  0000",
		"3B B053 0003 C1 00 00  11 03 1002 80010003 FF 00 003E  00000007 0FE2 00 00 00000000 00000000 0000 0001"+
			"0001 00000009 01 20 0103742F70 020161 0304656E6769 800109 05040376E6E7 06010B 070400000001  0000",
		"3C B024 0001 C3 00 00  11 03 1003 00000007 FF 00 000F  0001 01 FF 0000 313233343536373839")
}

// The bytes follow TR 101 202, tables 4.3, 4.5, 4.9, 4.10, 4.13, 4.14 and 4.15.
func TestObjectCarouselBytes(t *testing.T) {
	c := startedAt(carouselOf(t, true, 2))
	c.Events = []Events{{Path: "e", Association: 5, Names: []string{"go"}, IDs: []uint16{9}}}
	key := func(path string) string { return fmt.Sprintf("04 %08X", ts.CRC([]byte(path))) }
	ior := func(kind, path string) string {
		return "00000004" + kind + "00000001 49534F06 0000002B 00 02  49534F50 0D 00000007 0001 01 00" + key(path) + "49534F40 12 01 0000 0016 000B 0A 0001 80000002 FFFFFFFF"
	}
	const srg, fil, ste = "73726700", "66696C00", "73746500"
	module := "42494F50 0100 00 00 000000B4" + key(".") + "00000004" + srg + "0000 00 000000A0 0002" +
		"01 026100 04" + fil + "01" + ior(fil, "a") + "0008 0000000000000002" +
		"01 026500 04" + ste + "01" + ior(ste, "e") + "0000" +
		"42494F50 0100 00 00 00000022" + key("a") + "00000004" + fil + "0008 0000000000000002 00 00000006 00000002 6869" +
		"42494F50 0100 00 00 00000031" + key("e") + "00000004" + ste + "0012 00 00000000 00000000 00 00 01 0001 03676F00  00 0000000B 01 0000 000D 0005 00 01 0009"
	requireSections(t, cycle(t, c, directory{"a": "hi"}.files(false)),
		"3B B070 0001 C1 00 00  11 03 1006 80010001 FF 00 005B "+serverID+" 0000 0043"+ior(srg, ".")+"00 00 0000",
		"3B B04E 0003 C1 00 00  11 03 1002 80010003 FF 00 0039  00000007 0FE2 00 00 00000000 00000000 0000 0001"+
			fmt.Sprintf("0001 0000012B 01 1B 11E1A300 11E1A300 00000000 01 0000 0017 000B 00 06 0504%08X  0000", ts.CRC(judge.Hex(module))),
		"3C B146 0001 C3 00 00  11 03 1003 00000007 FF 00 0131  0001 01 FF 0000"+module)
}

func TestAnyTreeComesBackFromAnyPlaceInItsCycle(t *testing.T) {
	sample.Property(t, func(t *rapid.T) {
		objects, compress, r := rapid.Bool().Draw(t, "objects"), rapid.Bool().Draw(t, "compress"), newReceiver()
		c, tree := carouselOf(t, objects, 2), directory{}
		c.BlockSize, c.ModuleSize = rapid.IntRange(100, MaxBlock).Draw(t, "block"), rapid.Int64Range(1<<10, 1<<16).Draw(t, "module")
		for range 3 {
			for path := range tree {
				if len(tree[path])%3 == 0 {
					delete(tree, path)
				}
			}
			for i := range rapid.SampledFrom([]int{0, 1, 5, 20, 150}).Draw(t, "files") {
				size := rapid.SampledFrom([]int{0, 1, 300, c.BlockSize, 9000}).Draw(t, "size")
				tree[fmt.Sprint(strings.Repeat(fmt.Sprint("ä", i%120, "/"), i%3), "f", i)] = strings.Repeat(string(sample.Noise(uint64(i+size), size)), 1+i%2)
			}
			sections := cycle(t, c, tree.files(compress))
			at := rapid.IntRange(0, len(sections)).Draw(t, "start")
			if !maps.Equal(received(t, newReceiver(), slices.Concat(sections[at:], sections[:at])), tree) || !maps.Equal(received(t, r, sections), tree) {
				t.Fatal("the files differ")
			}
		}
	})
}

func TestVersionsChangeExactlyWhenAFileDoes(t *testing.T) {
	for _, objects := range []bool{false, true} {
		tree := directory{}
		for i := range 300 {
			tree[fmt.Sprint(i, "/file")] = "old"
		}
		changed := func(a, b map[uint16]Use) (n int) {
			for id, use := range b {
				if use.Version != a[id].Version {
					n++
				}
			}
			return n
		}
		c := carouselOf(t, objects, 2)
		sections := cycle(t, c, tree.files(false))
		restarted := carouselOf(t, objects, 2)
		if restarted.Ledger = c.Ledger; !slices.EqualFunc(cycle(t, restarted, tree.files(false)), sections, slices.Equal) {
			t.Error("a restart changes the sections")
		}
		tree["150/file"] = "new"
		// The file's module, its DII and the DSI.
		if cycle(t, restarted, tree.files(false)); changed(c.Ledger.Modules, restarted.Ledger.Modules) != 1 || changed(c.Ledger.Messages, restarted.Ledger.Messages) != 2 {
			t.Errorf("%d modules and %d messages change", changed(c.Ledger.Modules, restarted.Ledger.Modules), changed(c.Ledger.Messages, restarted.Ledger.Messages))
		}
	}
}

func TestWhatTheFormatCannotHoldIsNamed(t *testing.T) {
	many := directory{}
	for i := range 20_000 {
		many[fmt.Sprintf("%05d", i)] = ""
	}
	for want, c := range map[string]struct {
		objects bool
		layers  uint8
		tree    directory
	}{
		"its name is too long: with its other":    {false, 2, directory{strings.Repeat("n", 239): ""}},
		"has 255 bytes, and an object's":          {true, 2, directory{strings.Repeat("n", 255) + "/a": ""}},
		"00135: too many modules: the one DII":    {false, 1, many},
		"too many modules: the DSI and its DIIs":  {false, 2, many},
		"big: it has 65536 bytes, and a module":   {true, 2, directory{"big": strings.Repeat("x", MaxBlocks)}},
		"DVB text cannot hold the character U+1F": {false, 2, directory{"🙂": ""}},
	} {
		carousel, refusals := carouselOf(t, c.objects, c.layers), []string{}
		carousel.BlockSize, carousel.Refused = 1, func(path string, err error) { refusals = append(refusals, path+": "+err.Error()) }
		sections := cycle(t, carousel, c.tree.files(false))
		if len(refusals) == 0 || !strings.Contains(refusals[0], want) || len(received(t, newReceiver(), sections)) != len(c.tree)-len(refusals) {
			t.Errorf("want %q, got %.200q", want, refusals[:min(len(refusals), 1)])
		}
		if longest := slices.MaxFunc(sections, func(a, b ts.Section) int { return len(a) - len(b) }); len(longest) > ts.MaxSectionSize {
			t.Errorf("a section has %d bytes", len(longest))
		}
	}
}

func TestAModuleBeyondTheLimitIsNotInflated(t *testing.T) {
	r := newReceiver()
	r.Unpacked = 1000
	for _, s := range cycle(t, carouselOf(t, false, 1), directory{"bomb": strings.Repeat("0", 1001)}.files(true)) {
		if err := r.Push(s); err != nil {
			t.Fatal(err)
		}
	}
	if f := r.Files()[0]; f.Err == nil || !strings.Contains(f.Err.Error(), "too large") {
		t.Errorf("%+v", f)
	}
}

// FuzzReceiver takes the bodies of three sections, and gives them their lengths and CRCs.
func FuzzReceiver(f *testing.F) {
	for _, objects := range []bool{false, true} {
		s := cycle(f, carouselOf(f, objects, 2), directory{"a": strings.Repeat("a", 99)}.files(objects))
		f.Add([]byte(s[0]), []byte(s[1]), []byte(s[2]))
	}
	f.Fuzz(func(t *testing.T, a, b, c []byte) {
		r := newReceiver()
		for _, s := range [][]byte{c, a, b, c} {
			if len(s) >= ts.LongOverhead && len(s) <= ts.MaxSectionSize {
				body := bytes.Clone(s[:len(s)-4])
				binary.BigEndian.PutUint16(body[1:], 0xB000|uint16(len(body)+1))
				_ = r.Push(binary.BigEndian.AppendUint32(body, ts.CRC(body)))
			}
		}
		for _, file := range r.Files() {
			if file.Err == nil && file.Content.Size() != file.Size || r.Blocks > 1<<24 {
				t.Errorf("%+v", file)
			}
		}
	})
}

func FuzzObjects(f *testing.F) {
	c := carouselOf(f, true, 2)
	c.Events = []Events{{Path: "e", Names: []string{"go"}, IDs: []uint16{1}}}
	cycle(f, c, directory{"a": "hi", "b/c": ""}.files(false))
	seed, _ := io.ReadAll(c.modules[0].content.reader())
	f.Add(seed)
	f.Fuzz(func(t *testing.T, module []byte) {
		objects, err := readObjects(module)
		for _, o := range objects {
			if err == nil && (o.offset < 0 || o.offset+o.size > int64(len(module))) {
				t.Errorf("%+v", o)
			}
		}
	})
}
