package recording_test

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"pgregory.net/rapid"

	"github.com/dvbh-playout/dvbh/internal/receive/recording"
	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
	"github.com/dvbh-playout/dvbh/ts"
)

// packets returns packets whose PID and payload hold bytes that repeat like a sync byte.
func packets(count int) (stream fixture.Stream) {
	for i := range count {
		p := ts.Packet(sample.Noise(uint64(i), ts.PacketSize))
		copy(p[:], []byte{0x47, 0x01, 0x47, 0x10 | byte(i%16), 0x11, 0x11})
		stream = append(stream, p)
	}

	return stream
}

// inSize returns the bytes of a stream in which each packet takes 188, 192 or 204 bytes.
func inSize(stream fixture.Stream, size int) (b []byte) {
	for i, p := range stream {
		if size == 192 {
			timeStamp := []byte{0x47, 0x47, byte(i), 0x10}
			b = append(b, timeStamp...)
			b = append(b, p[:]...)
		} else {
			b = append(b, p[:]...)
			b = append(b, sample.Noise(uint64(i), size-ts.PacketSize)...)
		}
	}

	return b
}

// readAll returns all packets, and once more those that come with a fault.
func readAll(r *recording.Reader) (stream fixture.Stream, faulty []recording.Packet) {
	for p := r.Next(); p != nil; p = r.Next() {
		stream = append(stream, p.Packet)

		if p.Faulty() {
			faulty = append(faulty, *p)
		}
	}

	return stream, faulty
}

// open reads a bare stream through a reader that yields less than it is asked for.
func open(t fixture.T, b []byte) *recording.Reader {
	t.Helper()

	r, err := recording.FromBytes("test", iotest.HalfReader(bytes.NewReader(b)))
	if err != nil {
		t.Fatal(err)
	}

	return r
}

func TestEverySizeIsFoundFromEveryOffset(t *testing.T) {
	stream := packets(40)

	for size, syncAt := range map[int]int{188: 0, 192: 4, 204: 0} {
		whole := inSize(stream, size)

		for cut := range size {
			// The last packet is always cut, and the first is once its sync byte is gone.
			want := stream[:39]
			if cut > syncAt {
				want = want[1:]
			}

			r := open(t, whole[cut:len(whole)-100])
			got, faulty := readAll(r)

			switch label := fmt.Sprintf("size %d from byte %d", size, cut); {
			case r.PacketSize != size:
				t.Fatalf("%s: the packets are taken to have %d bytes", label, r.PacketSize)
			case !slices.Equal(got, want):
				t.Fatalf("%s: %d packets are not the %d whole ones", label, len(got), len(want))
			case len(faulty) > 0 || r.Trail > 0:
				t.Fatalf("%s: %d faulty packets and a trail of %d, want neither", label, len(faulty), r.Trail)
			}
		}
	}
}

func TestAFewPacketsAreAStream(t *testing.T) {
	for count := 1; count <= 5; count++ {
		if got, _ := readAll(open(t, packets(count).Bytes())); len(got) != count {
			t.Errorf("%d packets are read, want %d", len(got), count)
		}
	}
}

func TestSyncIsRegainedAfterGarbage(t *testing.T) {
	want := packets(60)

	sample.Property(t, func(t *rapid.T) {
		size := rapid.SampledFrom([]int{188, 204}).Draw(t, "size")
		at := rapid.IntRange(10, 50).Draw(t, "packet")
		garbage := rapid.SampledFrom([]int{1, 7, 187, 377, 5000, 700_000}).Draw(t, "garbage")

		damaged := slices.Insert(inSize(want, size), at*size, sample.Noise(9, garbage)...)
		got, faulty := readAll(open(t, damaged))

		switch {
		case !slices.Equal(got, want):
			t.Fatalf("%d packets are not the %d that were written", len(got), len(want))
		case len(faulty) != 1:
			t.Fatalf("%d packets are faulty, want 1", len(faulty))
		case faulty[0].Garbage != int64(garbage) || faulty[0].Number != int64(at):
			t.Fatalf("%d bytes of garbage before packet %d, want %d before %d",
				faulty[0].Garbage, faulty[0].Number, garbage, at)
		}
	})
}

func TestAPacketThatLostBytesIsNotPassedOn(t *testing.T) {
	damaged := slices.Delete(packets(40).Bytes(), 20*188+50, 20*188+60)

	got, faulty := readAll(open(t, damaged))

	if want := slices.Delete(packets(40), 20, 21); !slices.Equal(got, want) {
		t.Errorf("%d packets are not the %d whole ones", len(got), len(want))
	}

	if len(faulty) != 1 {
		t.Errorf("%d packets are faulty, want 1", len(faulty))
	}
}

func TestOverwrittenPacketsKeepTheirTime(t *testing.T) {
	stream := packets(40)
	stream[1][0] = 0
	clear(stream[20:23])

	r := open(t, stream.Bytes())
	_, faulty := readAll(r)

	if len(faulty) != 2 {
		t.Fatalf("%d packets are faulty, want 2", len(faulty))
	}

	if first := faulty[0]; !first.BadSync || first.Number != 1 {
		t.Errorf("the first fault is in packet %d with BadSync %t, want 1 and true", first.Number, first.BadSync)
	}

	if faulty[1].Number != 23 {
		t.Errorf("the packet after the overwritten ones has number %d, want 23", faulty[1].Number)
	}

	if r.Packets != 40 {
		t.Errorf("%d packets are counted, want 40", r.Packets)
	}
}

func TestOtherContentIsNamed(t *testing.T) {
	for want, content := range map[string][]byte{
		"text":              bytes.Repeat([]byte("G"), 9999),
		"binary data":       sample.Noise(1, 5<<20),
		"nothing but zeros": make([]byte, 999),
		"sections":          ts.Header{}.Append(nil, []byte{1, 2, 3, 4}),
	} {
		_, err := recording.FromBytes("test", bytes.NewReader(content))

		_, isNoStream := errors.AsType[recording.NoStreamError](err)
		if !isNoStream || !strings.Contains(err.Error(), want) {
			t.Errorf("the error is %v, want a NoStreamError with %q", err, want)
		}
	}
}

// checkOrder checks that the packets' numbers rise, and that an input of size bytes could hold them.
func checkOrder(t *testing.T, r *recording.Reader, size int) {
	t.Helper()

	last := int64(-1)
	for p := r.Next(); p != nil; p = r.Next() {
		if p.Number <= last {
			t.Fatalf("packet %d follows %d", p.Number, last)
		}
		last = p.Number

		size -= ts.PacketSize
		if size < 0 {
			t.Fatalf("packet %d is more than the input holds", p.Number)
		}
	}
}

func FuzzBytes(f *testing.F) {
	f.Add(inSize(packets(7), 192))
	f.Add(slices.Insert(packets(12).Bytes(), 1200, 1, 2, 3))

	f.Fuzz(func(t *testing.T, data []byte) {
		if r, err := recording.FromBytes("test", bytes.NewReader(data)); err == nil {
			checkOrder(t, r, len(data))
		}
	})
}
