package sdns

import (
	"bytes"
	"errors"
	"net/netip"
	"testing"

	"pgregory.net/rapid"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
	"github.com/dvbh-playout/dvbh/ts"
)

var key = Key{netip.MustParseAddr("192.0.2.1"), Broadcast, 0x1234}

// The CRC is the check value of CRC-32/MPEG-2.
const onlySection = "01 000009 02 1234 07 000000 10 C0000201 313233343536373839 0376E6E7"

func TestSectionBytes(t *testing.T) {
	if got := (&Segment{key, 7, []byte("123456789")}).Sections(); len(got) != 1 || !bytes.Equal(got[0], judge.Hex(onlySection)) {
		t.Errorf("% X", got)
	}
	long := (&Segment{key, 7, make([]byte, 3000)}).Sections()
	for i, want := range []string{"00 000BB8 02 1234 07 000002 10", "00 000BB8 02 1234 07 001002 10", "01 000BB8 02 1234 07 002002 10"} {
		if !bytes.HasPrefix(long[i], judge.Hex(want)) || len(long[i])+28 > 1492 {
			t.Errorf("section %d has %d bytes, and begins % X", i, len(long[i]), long[i][:12])
		}
	}
}

func TestOtherSendersSections(t *testing.T) {
	for section, want := range map[string]error{
		onlySection: nil,
		"00 000009 02 1234 07 000000 00 313233343536373839":          nil, // no provider, no CRC
		"00 000009 02 1234 07 000000 01 AABBCCDD 313233343536373839": nil, // a private header
		"01 000009 02 1234 07 000000 00 313233343536373839 0376E6E8": ts.ErrCRC,
		"00 000008 02 1234 07 000000 00 313233343536373839":          ts.ErrMalformed,
		"00 000001 02 1234 07 001000 00 31":                          ts.ErrMalformed,
		"00 000001 02 1234 07 000000 10 C0":                          ts.ErrMalformed,
		"00 000001 02 1234 07 000000 20 31":                          ts.ErrUnsupported, // BiM
		"00 FFFFFF 02 1234 07 000FFF 00 31":                          ts.ErrUnsupported,
	} {
		if s, err := new(Assembler).Push(judge.Hex(section)); !errors.Is(err, want) || want == nil && (string(s.Data) != "123456789" || s.ID != 0x1234 || s.Version != 7) {
			t.Errorf("%s: %+v, %v", section, s, err)
		}
	}
}

func TestAnyOrderGivesOneVersion(t *testing.T) {
	sample.Property(t, func(t *rapid.T) {
		size := rapid.IntRange(1, 9000).Draw(t, "size")
		old, next := Segment{key, 1, sample.Noise(1, size)}, Segment{key, 2, sample.Noise(2, size)}
		var a Assembler
		var whole []*Segment
		for _, section := range append(old.Sections()[1:], rapid.Permutation(next.Sections()).Draw(t, "order")...) {
			if s, err := a.Push(section); err != nil {
				t.Fatal(err)
			} else if s != nil {
				whole = append(whole, s)
			}
		}
		if len(whole) != 1 || !bytes.Equal(whole[0].Data, next.Data) {
			t.Fatalf("%d segments", len(whole))
		}
	})
}

func FuzzAssembler(f *testing.F) {
	f.Add(judge.Hex("00 000002 02 1234 07 000001 00 31"), judge.Hex("00 000002 02 1234 07 001001 00 32"))
	f.Add(judge.Hex(onlySection), []byte{})
	f.Fuzz(func(t *testing.T, first, second []byte) {
		var a Assembler
		for _, section := range [][]byte{first, second} {
			if s, _ := a.Push(section); s != nil && len(s.Data) != int(section[1])<<16|int(section[2])<<8|int(section[3]) {
				t.Errorf("%d bytes", len(s.Data))
			}
		}
	})
}
