package pes

import (
	"bytes"
	"reflect"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
	"github.com/dvbh-playout/dvbh/ts"
)

func TestBytesOfTheStandard(t *testing.T) {
	cases := map[string]struct {
		packet Packet
		want   string
	}{
		"asynchronous": {
			packet: Packet{StreamID: StreamAsynchronous},
			want:   "000001 BF 0002 CAFE",
		},
		"a PTS of 1 s, which is 0x15F90": {
			packet: Packet{StreamID: StreamTimed, Identifier: Synchronized, SubStream: 7, PTS: 27_000_000},
			want:   "000001 BD 000D 84 80 05 210005BF21 22 07 30 CAFE",
		},
		"the last PTS before the wrap, with the extension 299, at 2048 kbit/s": {
			packet: Packet{
				StreamID:   StreamTimed,
				Identifier: Synchronous,
				PTS:        2*Period - 1,
				Extended:   true,
				Rate:       2_048_000,
			},
			want: "000001 BD 0013 84 80 05 2FFFFFFFFF 21 00 F6 FF2B F01F4000 CAFE",
		},
	}

	for name, c := range cases {
		c.packet.Data = []byte{0xCA, 0xFE}

		if got := c.packet.Append(nil); !bytes.Equal(got, judge.Hex(c.want)) {
			t.Errorf("%s: the bytes are % X, want %s", name, got, c.want)
		}
	}
}

func TestTheAdaptationFieldStuffsAShortPayload(t *testing.T) {
	startBySize := map[int]string{
		184: "47 4000 10 00",
		183: "47 4000 30 00 00",
		182: "47 4000 30 01 00 00",
		180: "47 4000 30 03 00 FFFF 00",
	}

	for size, want := range startBySize {
		packets := AppendPackets(nil, make([]byte, size), true)
		if len(packets) != 1 {
			t.Fatalf("%d bytes take %d packets, want 1", size, len(packets))
		}

		if !bytes.HasPrefix(packets[0][:], judge.Hex(want)) {
			t.Errorf("with %d bytes the packet begins with % X, want %s", size, packets[0][:9], want)
		}
	}
}

func TestBytesOfAClockPacket(t *testing.T) {
	const want = "47 0000 20 B7 10 0000AFC87E01 FF"

	if packet := ClockPacket(27_000_001); !bytes.HasPrefix(packet[:], judge.Hex(want)) {
		t.Errorf("the packet begins with % X, want %s", packet[:13], want)
	}
}

func TestPacketsComeBack(t *testing.T) {
	sample.Property(t, func(t *rapid.T) {
		size := rapid.IntRange(1, MaxData).Draw(t, "size")
		want := &Packet{StreamID: StreamAsynchronous, PTS: -1, Data: sample.Noise(1, size)}

		if rapid.Bool().Draw(t, "timed") {
			want.StreamID = StreamTimed
			want.Identifier = Synchronous
			want.Extended = true
			want.Rate = 9600
			want.PTS = rapid.Int64Range(0, Period-1).Draw(t, "PTS")
		}

		var assembler Assembler
		var got *Packet
		var err error

		for _, packet := range AppendPackets(nil, want.Append(nil), true) {
			got, err = assembler.Push(&packet)
			if err != nil {
				t.Fatal(err)
			}
		}

		if !reflect.DeepEqual(got, want) {
			t.Fatalf("got %+v, want %+v", got, want)
		}
	})
}

// FuzzAssembler takes its input once as a PES packet, and then as raw transport packets.
func FuzzAssembler(f *testing.F) {
	timed := Packet{StreamID: StreamTimed, Extended: true, Rate: 1, Data: make([]byte, 200)}
	f.Add(timed.Append(nil))
	f.Add(judge.Hex("000001 BD 0003 84 80 05"))
	f.Add(judge.Hex("000001 BD 0001 84"))

	f.Fuzz(func(t *testing.T, input []byte) {
		packets := AppendPackets(nil, input, true)
		for raw := range slices.Chunk(input, ts.PacketSize) {
			if len(raw) == ts.PacketSize {
				packets = append(packets, ts.Packet(raw))
			}
		}

		var assembler Assembler
		for i := range packets {
			if got, _ := assembler.Push(&packets[i]); got != nil && len(got.Data) > len(input) {
				t.Errorf("%d bytes of data come out of %d bytes of input", len(got.Data), len(input))
			}
		}
	})
}
