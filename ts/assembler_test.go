package ts

import (
	"bytes"
	"slices"
	"testing"
)

// assemble returns the sections in packets, and the number of the packet in which each began.
func assemble(packets []Packet) (sections []Section, firstPackets []int64) {
	var assembler Assembler

	for i := range packets {
		assembler.Push(&packets[i], int64(i), func(s Section, first int64) {
			sections = append(sections, slices.Clone(s))
			firstPackets = append(firstPackets, first)
		})
	}

	return sections, firstPackets
}

func sameSections(a, b []Section) bool {
	return slices.EqualFunc(a, b, func(x, y Section) bool { return bytes.Equal(x, y) })
}

func TestAssemblerAfterLossAndRepetition(t *testing.T) {
	// Packet 3 lies within the second section.
	packets, source := pack(500, 500, 500)

	t.Run("loss", func(t *testing.T) {
		got, _ := assemble(slices.Delete(slices.Clone(packets), 3, 4))

		want := []Section{source.sections[0], source.sections[2]}
		if !sameSections(got, want) {
			t.Errorf("got %d sections, want the first and the third", len(got))
		}
	})

	t.Run("duplicate", func(t *testing.T) {
		got, _ := assemble(slices.Insert(slices.Clone(packets), 3, packets[3]))

		if !sameSections(got, source.sections) {
			t.Errorf("got %d sections, want all three as they were sent", len(got))
		}
	})
}

func FuzzAssembler(f *testing.F) {
	seed, _ := pack(500, 12, 12, 300)
	f.Add(Bytes(seed))

	f.Fuzz(func(t *testing.T, data []byte) {
		packets := make([]Packet, len(data)/PacketSize)
		copy(Bytes(packets), data)

		sections, _ := assemble(packets)

		for _, s := range sections {
			if SectionSize(s) != len(s) {
				t.Fatalf("a section of %d bytes has the header % X", len(s), s[:3])
			}

			_, body, err := s.Parse()
			if err == nil && len(body) != len(s)-LongOverhead {
				t.Fatalf("a section of %d bytes has a body of %d", len(s), len(body))
			}
		}
	})
}
