package ts

import (
	"bytes"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

// recordingSource offers sections, and notes the packet in which each was asked for.
type recordingSource struct {
	sections     []Section
	packet       int64 // the number of the packet being built
	firstPackets []int64
}

func (s *recordingSource) HasSection() bool {
	return len(s.firstPackets) < len(s.sections)
}

func (s *recordingSource) NextSection() Section {
	next := s.sections[len(s.firstPackets)]
	s.firstPackets = append(s.firstPackets, s.packet)

	return next
}

// pack makes sections of the given sizes, and packs them on PID 0x1ABC.
func pack(sizes ...int) ([]Packet, *recordingSource) {
	source := new(recordingSource)

	for i, size := range sizes {
		body := sample.Noise(uint64(i), size-LongOverhead)
		source.sections = append(source.sections, Header{TableID: 0x3E}.Append(nil, body))
	}

	var packets []Packet
	packer := Packer{PID: 0x1ABC}

	for source.HasSection() || packer.Busy() {
		packets = append(packets, Packet{})
		packer.Pack(&packets[source.packet], source)
		source.packet++
	}

	return packets, source
}

// The first packet takes 183 bytes of the first section. The cases differ in what the second packet
// then holds of that section and of a second one of 20 bytes.
func TestPackerLayout(t *testing.T) {
	const secondSize = 20

	cases := map[string]struct {
		firstSize   int
		header      string // with the pointer_field, if there is one
		secondBytes int
	}{
		"a section follows another": {firstSize: 200, header: "47 5A BC 11 11", secondBytes: secondSize},
		"room for one byte":         {firstSize: 183 + 182, header: "47 5A BC 11 B6", secondBytes: 1},
		"no room beside a pointer":  {firstSize: 183 + 183, header: "47 1A BC 11", secondBytes: 0},
		"a section fills a packet":  {firstSize: 183, header: "47 5A BC 11 00", secondBytes: secondSize},
	}

	for name, c := range cases {
		t.Run(name, func(t *testing.T) {
			packets, source := pack(c.firstSize, secondSize)

			if want := judge.Hex("47 5A BC 10 00 3E"); !bytes.HasPrefix(packets[0][:], want) {
				t.Errorf("the first packet is\n% X\nwant it to begin with % X", packets[0], want)
			}

			want := judge.Hex(c.header)
			want = append(want, source.sections[0][183:]...)
			want = append(want, source.sections[1][:c.secondBytes]...)
			want = append(want, bytes.Repeat([]byte{0xFF}, PacketSize-len(want))...)

			if !bytes.Equal(packets[1][:], want) {
				t.Errorf("the second packet is\n% X\nwant\n% X", packets[1], want)
			}
		})
	}
}

func TestPackingKeepsSectionsAndItsBound(t *testing.T) {
	sample.Property(t, func(t *rapid.T) {
		sizes := rapid.SliceOfN(rapid.IntRange(LongOverhead, MaxSectionSize), 1, 40).Draw(t, "sizes")
		packets, source := pack(sizes...)

		sections, firstPackets := assemble(packets)
		if !sameSections(sections, source.sections) {
			t.Fatalf("the %d sections that came out are not the %d that went in", len(sections), len(sizes))
		}

		if !slices.Equal(firstPackets, source.firstPackets) {
			t.Fatalf("sections began in %v, and were found in %v", source.firstPackets, firstPackets)
		}

		total := 0
		for _, size := range sizes {
			total += size
		}

		// Every packet but the last holds at least PackedBytes.
		if (len(packets)-1)*PackedBytes >= total {
			t.Fatalf("%d bytes took %d packets", total, len(packets))
		}
	})
}

// ISO/IEC 13818-1, 2.4.4.2: a pointer_field of 0 says that the section starts right behind it.
func TestAlignedSectionsShareNoPacket(t *testing.T) {
	for size, wantPackets := range map[int]int{20: 1, 182: 1, 183: 1, 184: 2, 367: 2, 368: 3, 4096: 23} {
		section := Header{TableID: 0x3E}.Append(nil, sample.Noise(1, size-LongOverhead))

		var got []byte

		packer := Packer{PID: 0x1ABC, Aligned: true}
		for i, packet := range packer.Append(nil, section, section) {
			if packet.UnitStart() != (i%wantPackets == 0) {
				t.Errorf("%d bytes: packet %d has the header % X", size, i, packet[:headerSize])
			}

			got = append(got, packet[headerSize:]...)
		}

		want := slices.Concat([]byte{0}, section, bytes.Repeat([]byte{0xFF}, 184*wantPackets-1-size))
		if !bytes.Equal(got, slices.Concat(want, want)) {
			t.Errorf("%d bytes: the payloads are % X", size, got)
		}
	}
}
