package mip

import (
	"bytes"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

// The bytes before the CRC are worked out from the fields as DVB Inspector reads them.
var cases = map[string]MIP{
	"47 6015 13  00 13 0FBF 8000 53AA80 895440  40 97 80 00  00": {4031, true, 548_313_600, 900 * time.Millisecond,
		NewTPS(psisi.Modulation{Mode: psisi.Mode8k, Constellation: psisi.QAM16, GuardInterval: psisi.Guard1of8}, true, true)},
	"47 6015 13  00 19 0000 0000 000001 98967F  B2 2D 00 00  06 0000 03 06 03 00": {0, false, Step, time.Second - Step, NewTPS(psisi.Modulation{
		Bandwidth: psisi.Bandwidth5MHz, Mode: psisi.Mode4k, Constellation: psisi.QAM64, InDepthInterleaver: true, Hierarchy: psisi.Alpha2, LowPriority: true, CodeRateLP: psisi.Rate3of4}, true, false)},
	"47 6015 13  00 13 0000 0000 000000 000000  04 C2 00 00  00": {
		TPS: NewTPS(psisi.Modulation{Bandwidth: psisi.Bandwidth7MHz, CodeRateHP: psisi.Rate7of8, GuardInterval: psisi.Guard1of4}, false, false)},
}

func TestBytes(t *testing.T) {
	for text, m := range cases {
		var packet ts.Packet
		want := judge.Hex(text)
		if m.Put(&packet, 3); !bytes.HasPrefix(packet[:], want) || ts.CRC(packet[:len(want)+4]) != 0 {
			t.Errorf("% X, want %s", packet[:32], text)
		}
		if got, err := Parse(&packet); got != m || err != nil {
			t.Errorf("%+v, %v", got, err)
		}
	}
}

// Two super-frames of the 8k mode, whose packets EN 300 744 lists.
func TestMegaFrame(t *testing.T) {
	for want, m := range map[int64]psisi.Modulation{
		2016: {}, 4032: {Constellation: psisi.QAM16, Mode: psisi.Mode4k, Bandwidth: psisi.Bandwidth6MHz}, 8064: {Constellation: psisi.QAM64, CodeRateHP: psisi.Rate2of3},
		10584: {Constellation: psisi.QAM64, CodeRateHP: psisi.Rate7of8}, 3360: {Constellation: psisi.QAM64, Hierarchy: psisi.Alpha1, CodeRateHP: psisi.Rate5of6},
	} {
		if got := MegaFrame(m); got != want {
			t.Errorf("%v: %d, want %d", m, got, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	for text := range cases {
		f.Add(judge.Hex(text))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		var packet, again ts.Packet
		crc := ts.CRC(data)
		copy(packet[:], append(append(bytes.Clone(data), byte(crc>>24), byte(crc>>16), byte(crc>>8), byte(crc)), bytes.Repeat([]byte{0xFF}, ts.PacketSize)...))
		if m, err := Parse(&packet); err == nil {
			m.Put(&again, 0)
			if got, err := Parse(&again); got != m || err != nil {
				t.Errorf("%+v became %+v, %v", m, got, err)
			}
		}
	})
}
