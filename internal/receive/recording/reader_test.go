package recording_test

import (
	"bytes"
	"errors"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"pgregory.net/rapid"

	"github.com/dvbh-playout/dvbh/internal/format/capture"
	"github.com/dvbh-playout/dvbh/internal/receive/recording"
	"github.com/dvbh-playout/dvbh/internal/sys/inputfile"
	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
	"github.com/dvbh-playout/dvbh/ts"
)

// packets returns packets whose PID and payload hold bytes that repeat like a sync byte.
func packets(n int) (list fixture.Stream) {
	for i := range n {
		p := ts.Packet(sample.Noise(uint64(i), ts.PacketSize))
		copy(p[:], []byte{0x47, 0x01, 0x47, 0x10 | byte(i%16), 0x11, 0x11})
		list = append(list, p)
	}
	return list
}

func framed(list fixture.Stream, size int) (b []byte) {
	for i, p := range list {
		switch size {
		case 192:
			b = append(append(b, 0x47, 0x47, byte(i), 0x10), p[:]...)
		default:
			b = append(append(b, p[:]...), sample.Noise(uint64(i), size-ts.PacketSize)...)
		}
	}
	return b
}

func readAll(r *recording.Reader) (list fixture.Stream, faulty []recording.Packet) {
	for p := r.Next(); p != nil; p = r.Next() {
		if list = append(list, p.Packet); p.Faulty() {
			faulty = append(faulty, *p)
		}
	}
	return list, faulty
}

func open(t fixture.T, b []byte) *recording.Reader {
	r, err := recording.FromBytes("test", iotest.HalfReader(bytes.NewReader(b)))
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func TestEverySizeIsFoundFromEveryOffset(t *testing.T) {
	want := packets(40)
	for size, syncAt := range map[int]int{188: 0, 192: 4, 204: 0} {
		for cut := range size {
			b := framed(want, size)
			r := open(t, b[cut:len(b)-100])
			first := min(max(cut-syncAt, 0), 1)
			if got, faulty := readAll(r); r.PacketSize != size || !slices.Equal(got, want[first:39]) || len(faulty) > 0 || r.Trail > 0 {
				t.Fatalf("size %d from byte %d: %d packets of %d bytes, %d faulty", size, cut, len(got), r.PacketSize, len(faulty))
			}
		}
	}
}

func TestAFewPacketsAreAStream(t *testing.T) {
	for n := 1; n <= 5; n++ {
		if got, _ := readAll(open(t, packets(n).Bytes())); len(got) != n {
			t.Errorf("%d of %d packets", len(got), n)
		}
	}
}

func TestSyncIsRegainedAfterGarbage(t *testing.T) {
	want := packets(60)
	sample.Property(t, func(t *rapid.T) {
		size, at := rapid.SampledFrom([]int{188, 204}).Draw(t, "size"), rapid.IntRange(10, 50).Draw(t, "packet")
		garbage := sample.Noise(9, rapid.SampledFrom([]int{1, 7, 187, 377, 5000, 700_000}).Draw(t, "garbage"))
		got, faulty := readAll(open(t, slices.Insert(framed(want, size), at*size, garbage...)))
		if !slices.Equal(got, want) || len(faulty) != 1 || faulty[0].Garbage != int64(len(garbage)) || faulty[0].Number != int64(at) {
			t.Fatalf("%d packets, %d faulty", len(got), len(faulty))
		}
	})
}

func TestAPacketThatLostBytesIsNotPassedOn(t *testing.T) {
	want := packets(40)
	got, faulty := readAll(open(t, slices.Delete(bytes.Clone(want.Bytes()), 20*188+50, 20*188+60)))
	if !slices.Equal(got, slices.Delete(want, 20, 21)) || len(faulty) != 1 {
		t.Errorf("%d packets, %d faulty", len(got), len(faulty))
	}
}

func TestOverwrittenPacketsKeepTheirTime(t *testing.T) {
	list := packets(40)
	list[1][0] = 0
	clear(list[20:23])
	r := open(t, list.Bytes())
	if _, faulty := readAll(r); len(faulty) != 2 || !faulty[0].BadSync || faulty[0].Number != 1 || faulty[1].Number != 23 || r.Packets != 40 {
		t.Errorf("%d faulty in %d packets", len(faulty), r.Packets)
	}
}

func TestOtherContentIsNamed(t *testing.T) {
	for want, content := range map[string][]byte{
		"text": bytes.Repeat([]byte("G"), 9999), "binary data": sample.Noise(1, 5<<20), "nothing but zeros": make([]byte, 999),
		"sections": ts.Header{}.Append(nil, []byte{1, 2, 3, 4}),
	} {
		_, err := recording.FromBytes("test", bytes.NewReader(content))
		if _, ok := errors.AsType[recording.NoStreamError](err); !ok || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", want, err)
		}
	}
}

func fromPcap(pcap []byte, flow netip.AddrPort) (*recording.Reader, error) {
	frames, err := capture.NewReader(fixture.Buffered(pcap))
	if err != nil {
		return nil, err
	}
	return recording.FromFrames("test", frames, flow)
}

func overRTP(list fixture.Stream, sequence uint16) (datagrams [][]byte) {
	for chunk := range slices.Chunk(list.Bytes(), 7*ts.PacketSize) {
		// With a CSRC and an extension of one word.
		header := []byte{0x91, 33, byte(sequence >> 8), byte(sequence), 0, 0, 0, 0, 1, 2, 3, 4, 5, 6, 7, 8, 0xAB, 0xCD, 0, 1, 9, 9, 9, 9}
		datagrams, sequence = append(datagrams, append(header, chunk...)), sequence+1
	}
	return datagrams
}

func TestStreamsInDatagrams(t *testing.T) {
	want := packets(7 * 200)
	shuffled := overRTP(want, 65500)
	shuffled[30], shuffled[40] = shuffled[40], shuffled[30]
	for name, datagrams := range map[string][][]byte{
		"UDP":                    slices.Collect(slices.Chunk(want.Bytes(), 1316)),
		"one packet each":        slices.Collect(slices.Chunk(want.Bytes(), 188)),
		"as ffmpeg cuts them":    slices.Collect(slices.Chunk(want.Bytes(), 1472)),
		"204 bytes":              slices.Collect(slices.Chunk(framed(want, 204), 7*204)),
		"RTP, doubled, shuffled": slices.Insert(shuffled, 100, shuffled[98]),
		"RTP with a restart":     append(overRTP(want[:700], 5), overRTP(want[700:], 40_000)...),
	} {
		r, err := fromPcap(fixture.InUDP("239.0.0.1:1234", time.Millisecond, datagrams), netip.AddrPort{})
		if err != nil {
			t.Fatal(name, err)
		}
		if got, _ := readAll(r); !slices.Equal(got, want) || r.Packets != int64(len(want)) || r.RTP != strings.HasPrefix(name, "RTP") {
			t.Errorf("%s: %d packets, numbered to %d", name, len(got), r.Packets)
		}
	}
}

func TestLostRTPDatagramsKeepTheirTime(t *testing.T) {
	r, _ := fromPcap(fixture.InUDP("239.0.0.1:1234", time.Millisecond, slices.Delete(overRTP(packets(7*200), 0), 50, 53)), netip.AddrPort{})
	if _, faulty := readAll(r); len(faulty) != 1 || faulty[0].Lost != 3 || faulty[0].Number != 53*7 || faulty[0].Frame != 51 {
		t.Errorf("%d faulty: %+v", len(faulty), faulty[0].Delivery)
	}
}

func TestAnotherSendersFECRebuildsADatagram(t *testing.T) {
	file, err := inputfile.Open(judge.Recording(t, "wireshark-wiki/2dParityFEC-Example.cap.gz"), nil)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	var all []sample.Arrival
	frames, err := capture.NewReader(file.Reader)
	for err == nil {
		var frame capture.Frame
		if frame, err = frames.Next(); err == nil {
			all = append(all, sample.Arrival{Data: bytes.Clone(frame.IP)})
		}
	}
	whole, _ := fromPcap(sample.Pcap(all), netip.AddrPort{})
	want, _ := readAll(whole)
	for _, lost := range []int{2, 5, 7, 10, 14} { // the two rows that the capture has in full
		r, _ := fromPcap(sample.Pcap(slices.Delete(slices.Clone(all), lost, lost+1)), netip.AddrPort{})
		if got, _ := readAll(r); !slices.Equal(got, want) || r.Repaired != 1 || r.Parities != 4 || len(want) != 16*7 {
			t.Errorf("without frame %d: %d packets, %+v", lost+1, len(got), r.Info)
		}
	}
}

func TestAFlowCanBeChosen(t *testing.T) {
	const pcapHeader = 24
	in := func(to string, n int) []byte {
		return fixture.InUDP(to, time.Millisecond, slices.Collect(slices.Chunk(packets(n).Bytes(), 1316)))
	}
	pcap := slices.Concat(fixture.InUDP("239.0.0.9:53", 0, [][]byte{[]byte("GET")}), in("239.0.0.1:1", 14)[pcapHeader:], in("239.0.0.1:2", 21)[pcapHeader:])
	for flow, want := range map[netip.AddrPort]int{{}: 14, netip.MustParseAddrPort("239.0.0.1:2"): 21} {
		r, _ := fromPcap(pcap, flow)
		if got, _ := readAll(r); len(got) != want || len(r.OtherFlows) != 1 {
			t.Errorf("%v: %d packets, and %v", flow, len(got), r.OtherFlows)
		}
	}
	if _, err := fromPcap(pcap, netip.MustParseAddrPort("239.0.0.1:3")); err == nil || !strings.Contains(err.Error(), "[239.0.0.1:1 239.0.0.1:2]") {
		t.Error(err)
	}
}

func checkOrder(t *testing.T, r *recording.Reader, size int) {
	last := int64(-1)
	for p := r.Next(); p != nil; p = r.Next() {
		if size -= ts.PacketSize; p.Number <= last || size < 0 {
			t.Fatalf("packet %d follows %d, with %d bytes left", p.Number, last, size)
		}
		last = p.Number
	}
}

func FuzzBytes(f *testing.F) {
	f.Add(framed(packets(7), 192))
	f.Add(slices.Insert(packets(12).Bytes(), 1200, 1, 2, 3))
	f.Fuzz(func(t *testing.T, data []byte) {
		if r, err := recording.FromBytes("test", bytes.NewReader(data)); err == nil {
			checkOrder(t, r, len(data))
		}
	})
}

func FuzzDatagrams(f *testing.F) {
	f.Add(fixture.InUDP("239.0.0.1:1", 1, overRTP(packets(15), 65535)))
	f.Add(fixture.InUDP("239.0.0.1:1", 1, [][]byte{packets(3).Bytes(), packets(3).Bytes()}))
	f.Fuzz(func(t *testing.T, data []byte) {
		if r, err := fromPcap(data, netip.AddrPort{}); err == nil {
			checkOrder(t, r, len(data))
		}
	})
}
