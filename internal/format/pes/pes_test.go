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
	for want, p := range map[string]Packet{
		"000001 BF 0002 CAFE": {StreamID: StreamAsynchronous},
		// The PTS is 1 s, which is 0x15F90.
		"000001 BD 000D 84 80 05 210005BF21 22 07 30 CAFE": {StreamID: StreamTimed, Identifier: Synchronized, SubStream: 7, PTS: 27_000_000},
		// The last PTS before the wrap, with the extension 299, at 2048 kbit/s.
		"000001 BD 0013 84 80 05 2FFFFFFFFF 21 00 F6 FF2B F01F4000 CAFE": {StreamID: StreamTimed, Identifier: Synchronous, PTS: 2*Period - 1, Extended: true, Rate: 2_048_000},
	} {
		if p.Data = []byte{0xCA, 0xFE}; !bytes.Equal(p.Append(nil), judge.Hex(want)) {
			t.Errorf("% X, want %s", p.Append(nil), want)
		}
	}
	for size, want := range map[int]string{184: "47 4000 10 00", 183: "47 4000 30 00 00", 182: "47 4000 30 01 00 00", 180: "47 4000 30 03 00 FFFF 00"} {
		if p := AppendPackets(nil, make([]byte, size), true); len(p) != 1 || !bytes.HasPrefix(p[0][:], judge.Hex(want)) {
			t.Errorf("%d bytes: % X", size, p[0][:9])
		}
	}
	if p := ClockPacket(27_000_001); !bytes.HasPrefix(p[:], judge.Hex("47 0000 20 B7 10 0000AFC87E01 FF")) {
		t.Errorf("% X", p[:13])
	}
}

func TestPacketsComeBack(t *testing.T) {
	sample.Property(t, func(t *rapid.T) {
		want := &Packet{StreamID: StreamAsynchronous, PTS: -1, Data: sample.Noise(1, rapid.IntRange(1, MaxData).Draw(t, "size"))}
		if rapid.Bool().Draw(t, "timed") {
			want.StreamID, want.Identifier, want.Extended, want.Rate, want.PTS = StreamTimed, Synchronous, true, 9600, rapid.Int64Range(0, Period-1).Draw(t, "PTS")
		}
		var a Assembler
		var got *Packet
		var err error
		for _, p := range AppendPackets(nil, want.Append(nil), true) {
			got, err = a.Push(&p)
		}
		if err != nil || !reflect.DeepEqual(got, want) {
			t.Fatalf("%v: %+v", err, got)
		}
	})
}

func FuzzAssembler(f *testing.F) {
	f.Add((&Packet{StreamID: StreamTimed, Extended: true, Rate: 1, Data: make([]byte, 200)}).Append(nil))
	f.Add(judge.Hex("000001 BD 0003 84 80 05"))
	f.Add(judge.Hex("000001 BD 0001 84"))
	f.Fuzz(func(t *testing.T, b []byte) {
		var a Assembler
		packets := AppendPackets(nil, b, true)
		for raw := range slices.Chunk(b[:len(b)/ts.PacketSize*ts.PacketSize], ts.PacketSize) {
			packets = append(packets, ts.Packet(raw))
		}
		for i := range packets {
			if p, _ := a.Push(&packets[i]); p != nil && len(p.Data) > len(b) {
				t.Errorf("%d bytes out of %d", len(p.Data), len(b))
			}
		}
	})
}
