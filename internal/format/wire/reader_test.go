package wire_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/format/wire"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
)

// numbers lists the methods that read a number, and how many bytes each takes.
var numbers = []struct {
	size int
	read func(*wire.Reader) uint32
}{
	{size: 1, read: func(r *wire.Reader) uint32 { return uint32(r.U8()) }},
	{size: 2, read: func(r *wire.Reader) uint32 { return uint32(r.U16()) }},
	{size: 3, read: (*wire.Reader).U24},
	{size: 4, read: (*wire.Reader).U32},
}

// loops lists the methods that read a length and a body, with the size and the bits of the length.
var loops = []struct {
	size int
	mask uint32
	read func(*wire.Reader) []byte
}{
	{size: 1, mask: 0xFF, read: (*wire.Reader).Prefixed},
	{size: 1, mask: 0xFF, read: func(r *wire.Reader) []byte { return r.Loop8().Rest() }},
	{size: 2, mask: 0x0FFF, read: func(r *wire.Reader) []byte { return r.Loop12().Rest() }},
	{size: 2, mask: 0xFFFF, read: func(r *wire.Reader) []byte { return r.Loop16().Rest() }},
	{size: 4, mask: 0xFFFFFFFF, read: func(r *wire.Reader) []byte { return r.Loop32().Rest() }},
}

func TestNumbersAreBigEndian(t *testing.T) {
	r := wire.NewReader(judge.Hex("81  8203  840506  8708090A"))

	for i, want := range []uint32{0x81, 0x8203, 0x840506, 0x8708090A} {
		if got := numbers[i].read(r); got != want {
			t.Errorf("%d bytes read as %#X, want %#X", numbers[i].size, got, want)
		}
	}

	if r.More() || r.Err() != nil {
		t.Errorf("at the end %d bytes remain and the error is %v, want neither", r.Len(), r.Err())
	}
}

func TestLoopsFollowTheirLengths(t *testing.T) {
	r := wire.NewReader(judge.Hex("01 A1  02 B1B2  F001 C1  0002 D1D2  00000001 E1  99"))

	for i, want := range []string{"A1", "B1B2", "C1", "D1D2", "E1"} {
		if got := loops[i].read(r); !bytes.Equal(got, judge.Hex(want)) {
			t.Errorf("loop %d holds % X, want %s", i, got, want)
		}
	}

	if rest := r.Rest(); !bytes.Equal(rest, []byte{0x99}) || r.Err() != nil {
		t.Errorf("% X remains and the error is %v, want 99 and none", rest, r.Err())
	}
}

func TestBytesSharesTheInputButCannotOverwriteTheNextField(t *testing.T) {
	input := []byte{1, 2, 3}
	r := wire.NewReader(input)

	if empty := r.Bytes(0); empty != nil {
		t.Errorf("an empty field is %#v, want nil", empty)
	}

	field := r.Bytes(2)
	if &field[0] != &input[0] {
		t.Error("the field is a copy")
	}

	_ = append(field, 9)
	if next := r.U8(); next != 3 {
		t.Errorf("after an append the next field is %d, want 3", next)
	}
}

func TestAMissingFieldReadsAsZerosAndTheFirstFailureStays(t *testing.T) {
	r := wire.NewReader([]byte{7, 7, 7})

	if got := r.Bytes(5); !bytes.Equal(got, make([]byte, 5)) {
		t.Errorf("the missing field is % X, want 5 zeros", got)
	}

	if got := r.U16(); got != 0 {
		t.Errorf("the field after it is %d, want 0", got)
	}

	r.Failf("a later failure")

	if want := "a field needs 5 bytes, 3 remain"; fmt.Sprint(r.Err()) != want {
		t.Errorf("the error is %v, want %q", r.Err(), want)
	}
}

func TestFailfWrapsAndEndsLoops(t *testing.T) {
	r := wire.NewReader([]byte{1})

	r.Failf("tag %d: %w", 3, io.ErrUnexpectedEOF)

	if !errors.Is(r.Err(), io.ErrUnexpectedEOF) {
		t.Errorf("the error %v does not wrap its cause", r.Err())
	}

	if r.More() {
		t.Error("More is true after a failure")
	}
}

func TestASubReaderStaysInItsBytesAndSharesItsFailure(t *testing.T) {
	outer := wire.NewReader([]byte{1, 2, 3})
	inner := outer.Sub(1)

	if got := inner.U16(); got != 0x0100 {
		t.Errorf("the inner reader yields %#04X, want its one byte and a zero", got)
	}

	if outer.Err() == nil {
		t.Error("the outer reader does not know of the failure")
	}

	if outer.Len() != 2 {
		t.Errorf("the outer reader has %d bytes left, want 2", outer.Len())
	}
}

func TestAHugeLengthTakesNoMemory(t *testing.T) {
	r := wire.NewReader(judge.Hex("FFFFFFFF 01"))

	if loop := r.Loop32(); loop.Len() != 0 {
		t.Errorf("the loop has %d bytes, want none", loop.Len())
	}

	if want := "a field needs 4294967295 bytes, 1 remain"; fmt.Sprint(r.Err()) != want {
		t.Errorf("the error is %v, want %q", r.Err(), want)
	}
}

// model reads byte by byte, as the plainest statement of what a Reader does.
type model struct {
	rest   []byte
	failed bool
}

func (m *model) number(size int) (value uint32) {
	for range size {
		value <<= 8

		if len(m.rest) == 0 {
			m.failed = true

			continue
		}

		value |= uint32(m.rest[0])
		m.rest = m.rest[1:]
	}

	return value
}

// body returns the next bytes, and reports whether there are so many.
func (m *model) body(size uint32) (body []byte, present bool) {
	if uint64(size) > uint64(len(m.rest)) {
		m.failed = true
		m.rest = nil

		return nil, false
	}

	body = m.rest[:size]
	m.rest = m.rest[size:]

	return body, true
}

// Each byte of steps chooses a method, whose result must agree with the model.
func FuzzReader(f *testing.F) {
	f.Add([]byte{0, 1, 2, 3}, judge.Hex("81 8203 840506 8708090A"))
	f.Add([]byte{4, 5, 6, 7, 8}, judge.Hex("01A1 02B1B2 F001C1 0002D1D2 00000001E1"))
	f.Add([]byte{8, 0}, judge.Hex("FFFFFFFF 01"))
	f.Add([]byte{7, 3}, judge.Hex("0009 01"))

	f.Fuzz(func(t *testing.T, steps, data []byte) {
		r := wire.NewReader(data)
		m := model{rest: bytes.Clone(data)}

		for i, step := range steps {
			compareStep(t, r, &m, int(step)%(len(numbers)+len(loops)))

			if r.Len() != len(m.rest) {
				t.Fatalf("step %d leaves %d bytes, want %d", i, r.Len(), len(m.rest))
			}

			if failed := r.Err() != nil; failed != m.failed {
				t.Fatalf("after step %d the error is %v, want a failure: %t", i, r.Err(), m.failed)
			}
		}
	})
}

// compareStep calls one of the methods in numbers and loops, and has the model do the same.
func compareStep(t *testing.T, r *wire.Reader, m *model, method int) {
	t.Helper()

	if method < len(numbers) {
		want := m.number(numbers[method].size)
		if got := numbers[method].read(r); got != want {
			t.Fatalf("method %d yields %#X, want %#X", method, got, want)
		}

		return
	}

	loop := loops[method-len(numbers)]
	want, present := m.body(m.number(loop.size) & loop.mask)

	got := loop.read(r)
	if !present {
		want = make([]byte, len(got))
	}

	if !bytes.Equal(got, want) {
		t.Fatalf("method %d yields % X, want % X", method, got, want)
	}
}
