package ts

import (
	"bytes"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

// sectionList offers sections, and notes the packet in which each was asked for.
type sectionList struct {
	sections []Section
	packet   int64
	firsts   []int64
}

func (l *sectionList) HasSection() bool { return len(l.firsts) < len(l.sections) }

func (l *sectionList) NextSection() Section {
	l.firsts = append(l.firsts, l.packet)
	return l.sections[len(l.firsts)-1]
}

func pack(sizes ...int) (packets []Packet, list *sectionList) {
	list = new(sectionList)
	for i, size := range sizes {
		list.sections = append(list.sections, Header{TableID: 0x3E}.Append(nil, sample.Noise(uint64(i), size-LongOverhead)))
	}
	for packer := (Packer{PID: 0x1ABC}); list.HasSection() || packer.Busy(); list.packet++ {
		packets = append(packets, Packet{})
		packer.Pack(&packets[list.packet], list)
	}
	return packets, list
}

func TestPackerLayout(t *testing.T) {
	for name, c := range map[string]struct {
		first  int
		second func(first, next Section) [][]byte // the second packet
	}{
		"a section follows another": {200, func(a, b Section) [][]byte { return [][]byte{judge.Hex("47 5A BC 11 11"), a[183:], b} }},
		"room for one byte":         {183 + 182, func(a, b Section) [][]byte { return [][]byte{judge.Hex("47 5A BC 11 B6"), a[183:], b[:1]} }},
		"no room beside a pointer":  {183 + 183, func(a, _ Section) [][]byte { return [][]byte{judge.Hex("47 1A BC 11"), a[183:]} }},
		"a section fills a packet":  {183, func(_, b Section) [][]byte { return [][]byte{judge.Hex("47 5A BC 11 00"), b} }},
	} {
		packets, list := pack(c.first, 20)
		want := append(bytes.Join(c.second(list.sections[0], list.sections[1]), nil), bytes.Repeat([]byte{0xFF}, PacketSize)...)
		if !bytes.Equal(packets[1][:], want[:PacketSize]) || !bytes.HasPrefix(packets[0][:], judge.Hex("47 5A BC 10 00 3E")) {
			t.Errorf("%s:\n% X\n% X", name, packets[0], packets[1])
		}
	}
}

func assemble(packets []Packet) (sections []Section, firsts []int64) {
	var a Assembler
	for i := range packets {
		a.Push(&packets[i], int64(i), func(s Section, first int64) {
			sections, firsts = append(sections, slices.Clone(s)), append(firsts, first)
		})
	}
	return sections, firsts
}

func sameSections(a, b []Section) bool {
	return slices.EqualFunc(a, b, func(x, y Section) bool { return bytes.Equal(x, y) })
}

func TestPackingKeepsSectionsAndItsBound(t *testing.T) {
	sample.Property(t, func(t *rapid.T) {
		sizes := rapid.SliceOfN(rapid.IntRange(LongOverhead, MaxSectionSize), 1, 40).Draw(t, "sizes")
		packets, list := pack(sizes...)
		if got, firsts := assemble(packets); !sameSections(got, list.sections) || !slices.Equal(firsts, list.firsts) {
			t.Fatalf("sections began in %v, and were found in %v", list.firsts, firsts)
		}
		total := 0
		for _, size := range sizes {
			total += size
		}
		if (len(packets)-1)*PackedBytes >= total {
			t.Fatalf("%d bytes took %d packets", total, len(packets))
		}
	})
}

func TestAssemblerAfterLossAndRepetition(t *testing.T) {
	packets, list := pack(500, 500, 500)
	if got, _ := assemble(slices.Delete(slices.Clone(packets), 3, 4)); !sameSections(got, []Section{list.sections[0], list.sections[2]}) {
		t.Errorf("after a loss in the second of three sections, got %d sections", len(got))
	}
	if got, _ := assemble(slices.Insert(slices.Clone(packets), 3, packets[3])); !sameSections(got, list.sections) {
		t.Errorf("with a duplicate packet, got %d sections", len(got))
	}
}

func FuzzAssembler(f *testing.F) {
	packets, _ := pack(500, 12, 12, 300)
	f.Add(Bytes(packets))
	f.Fuzz(func(t *testing.T, data []byte) {
		packets := make([]Packet, len(data)/PacketSize)
		copy(Bytes(packets), data)
		sections, _ := assemble(packets)
		for _, s := range sections {
			if _, body, err := s.Parse(); SectionSize(s) != len(s) || err == nil && len(body) != len(s)-LongOverhead {
				t.Fatalf("a section of %d bytes has the header % X", len(s), s[:3])
			}
		}
	})
}
