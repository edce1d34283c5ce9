package wire_test

import (
	"bytes"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/format/wire"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
)

func TestBuilderWritesEachField(t *testing.T) {
	var b wire.Builder
	body := []byte{0xAA, 0xBB}

	for _, c := range []struct {
		name string
		got  []byte
		want string
	}{
		{name: "U8", got: b.U8(0x81), want: "81"},
		{name: "U16", got: b.U16(0x8102), want: "81 02"},
		{name: "U24 drops the high byte", got: b.U24(0xFF810203), want: "81 02 03"},
		{name: "U32", got: b.U32(0x81020304), want: "81 02 03 04"},
		{name: "Bytes", got: b.Bytes(body), want: "AA BB"},
		{name: "Prefixed", got: b.Prefixed(body), want: "02 AA BB"},
		{name: "Loop12", got: b.Loop12(body), want: "F0 02 AA BB"},
		{name: "empty Loop12", got: b.Loop12(nil), want: "F0 00"},
		{name: "length of a long Loop12", got: b.Loop12(make([]byte, 0x345))[:2], want: "F3 45"},
		{name: "Loop16", got: b.Loop16(body), want: "00 02 AA BB"},
		{name: "Loop32", got: b.Loop32(body), want: "00 00 00 02 AA BB"},
		{name: "flags", got: b.U8(wire.Flag(true, 0x40) | wire.Flag(false, 0x01)), want: "40"},
		{name: "a chain", got: wire.Builder{1}.U8(2).U16(0x0304), want: "01 02 03 04"},
	} {
		if !bytes.Equal(c.got, judge.Hex(c.want)) {
			t.Errorf("%s: % X, want %s", c.name, c.got, c.want)
		}
	}
}

func TestBuilderWritesIntoTheCallersBuffer(t *testing.T) {
	var buffer [6]byte

	wire.Builder(buffer[:0]).U32(0x01020304).Prefixed([]byte{9})

	if want := [6]byte{1, 2, 3, 4, 1, 9}; buffer != want {
		t.Errorf("the buffer holds % X, want % X", buffer, want)
	}
}
