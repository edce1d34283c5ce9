package capture

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/sys/inputfile"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

var (
	datagram = sample.Datagram("239.1.1.1", 61, 1)
	moment   = time.Unix(1_700_000_000, 123_456_000)
)

type order = binary.AppendByteOrder

func words(o order, values ...uint32) (b []byte) {
	for _, v := range values {
		b = o.AppendUint32(b, v)
	}
	return b
}

func pcap(o order, nanoseconds bool, link uint32, frames ...[]byte) []byte {
	magic, fraction := uint32(0xA1B2C3D4), uint32(moment.Nanosecond()/1000)
	if nanoseconds {
		magic, fraction = 0xA1B23C4D, uint32(moment.Nanosecond())
	}
	b := append(o.AppendUint16(o.AppendUint16(words(o, magic), 2), 4), words(o, 0, 0, 65535, link)...)
	for _, f := range frames {
		b = slices.Concat(b, words(o, uint32(moment.Unix()), fraction, uint32(len(f)), uint32(len(f))), f)
	}
	return b
}

func block(o order, kind uint32, parts ...[]byte) []byte {
	var body []byte
	for _, part := range parts {
		body = slices.Concat(body, part, make([]byte, -len(part)&3))
	}
	return slices.Concat(words(o, kind, uint32(len(body)+12)), body, words(o, uint32(len(body)+12)))
}

// pcapng has a block of no interest, and an option on each packet.
func pcapng(o order, nanoseconds bool, link uint32, frames ...[]byte) []byte {
	halves := func(a, b uint16) []byte { return o.AppendUint16(o.AppendUint16(nil, a), b) }
	resolution, stamp := byte(6), moment.UnixMicro()
	if nanoseconds {
		resolution, stamp = 9, moment.UnixNano()
	}
	b := slices.Concat(
		block(o, blockSection, words(o, 0x1A2B3C4D), halves(1, 0), words(o, 0xFFFFFFFF, 0xFFFFFFFF)),
		block(o, blockInterface, halves(uint16(link), 0), words(o, 0), halves(9, 1), []byte{resolution}, halves(0, 0)),
		block(o, 4, halves(0, 0)))
	for _, f := range frames {
		b = append(b, block(o, blockEnhancedPacket, words(o, 0, uint32(stamp>>32), uint32(stamp), uint32(len(f)), uint32(len(f))), f,
			halves(2, 4), words(o, 1), halves(0, 0))...)
	}
	return b
}

var formats = map[string]func(order, bool, uint32, ...[]byte) []byte{"pcap": pcap, "pcapng": pcapng}

func readAll(source *bufio.Reader) (frames []Frame, err error) {
	r, err := NewReader(source)
	for err == nil {
		var f Frame
		if f, err = r.Next(); err == nil {
			frames = append(frames, Frame{f.Time, bytes.Clone(f.IP)})
		}
	}
	return frames, err
}

func readBytes(data []byte) ([]Frame, error) { return readAll(bufio.NewReader(bytes.NewReader(data))) }

func TestFormatsAndLinks(t *testing.T) {
	const macs = "01005E010101 020000000001"
	for name, link := range map[string]struct {
		kind   uint32
		header string
	}{
		"Ethernet": {1, macs + "0800"}, "Ethernet with FCS flags": {0x24000001, macs + "0800"},
		"VLAN": {1, macs + "8100 0064 0800"}, "QinQ": {1, macs + "88A8 0001 8100 0064 0800"}, "old QinQ": {1, macs + "9100 0001 8100 0064 0800"},
		"raw": {101, ""}, "raw, BSD": {12, ""}, "IPv4": {228, ""}, "loopback": {0, "02000000"}, "loopback, OpenBSD": {108, "00000002"},
		"SLL": {113, "0000 0001 0006 0200000000010000 0800"}, "SLL with VLAN": {113, "0000 0001 0006 0200000000010000 8100 0064 0800"},
		"SLL2": {276, "0800 0000 00000002 0001 00 06 0200000000010000"},
	} {
		for format, write := range formats {
			for _, o := range []order{binary.LittleEndian, binary.BigEndian} {
				for _, nanoseconds := range []bool{false, true} {
					frames, err := readBytes(write(o, nanoseconds, link.kind, append(judge.Hex(link.header), datagram...), []byte{0}))
					if err != io.EOF || len(frames) != 2 || !bytes.Equal(frames[0].IP, datagram) || !frames[0].Time.Equal(moment) || frames[1].IP != nil {
						t.Errorf("%s in %s, %v, nanoseconds %t: %v, %v", name, format, o, nanoseconds, frames, err)
					}
				}
			}
		}
	}
}

func TestCutOffAnywhere(t *testing.T) {
	for format, write := range formats {
		one, two := write(binary.LittleEndian, false, 101, datagram), write(binary.LittleEndian, false, 101, datagram, datagram)
		for size := len(one) + 1; size < len(two); size++ {
			if frames, err := readBytes(two[:size]); len(frames) != 1 || !errors.Is(err, ErrCutOff) {
				t.Errorf("%s cut %d bytes into its second record: %d frames, %v", format, size-len(one), len(frames), err)
			}
		}
	}
}

func TestCutOffGzip(t *testing.T) {
	for format, write := range formats {
		var zipped bytes.Buffer
		w := gzip.NewWriter(&zipped)
		_, _ = w.Write(write(binary.LittleEndian, false, 101, datagram, datagram))
		_ = w.Flush()
		file, err := inputfile.Open(judge.WriteFile(t, "cut.gz", zipped.Bytes()), nil)
		if err != nil {
			t.Fatal(err)
		}
		if frames, err := readAll(file.Reader); len(frames) != 2 || !errors.Is(err, ErrCutOff) {
			t.Errorf("%s: %d frames, %v", format, len(frames), err)
		}
		file.Close()
	}
}

func TestRefusals(t *testing.T) {
	o := binary.LittleEndian
	head := pcapng(o, false, 1)
	for want, data := range map[string][]byte{
		"link type 105":             pcap(o, false, 105),
		"link type 127":             pcapng(o, false, 127, datagram),
		"frame 1: capture length":   append(pcap(o, false, 1), words(o, 0, 0, 1<<30, 1<<30)...),
		"the limit is 1048576":      slices.Concat(head, words(o, blockEnhancedPacket, 1<<30, 0)),
		"impossible length 7":       slices.Concat(head, words(o, blockEnhancedPacket, 7, 0)),
		"a frame of 99 bytes":       slices.Concat(head, block(o, blockEnhancedPacket, words(o, 0, 0, 0, 99, 99))),
		"more than 1024 interfaces": slices.Concat(head, bytes.Repeat(block(o, blockInterface, words(o, 1, 0)), 1024)),
	} {
		if _, err := readBytes(data); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestReadingDoesNotAllocate(t *testing.T) {
	for format, write := range formats {
		r, err := NewReader(bufio.NewReader(bytes.NewReader(write(binary.LittleEndian, false, 101, slices.Repeat([][]byte{datagram}, 200)...))))
		if n := testing.AllocsPerRun(100, func() { _, err = r.Next() }); n != 0 || err != nil {
			t.Errorf("%s: %v allocations a frame, %v", format, n, err)
		}
	}
}

func FuzzReader(f *testing.F) {
	for _, write := range formats {
		f.Add(write(binary.BigEndian, true, 1, append(judge.Hex("01005E010101 020000000001 8100 0064 0800"), datagram...)))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		frames, _ := readBytes(data)
		for _, frame := range frames {
			if !bytes.Contains(data, frame.IP) {
				t.Fatalf("% X is not in the file", frame.IP)
			}
		}
	})
}
