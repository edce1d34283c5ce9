package raptor

import (
	"bytes"
	"encoding/hex"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

// failer is the part of a test, a benchmark or a property that a helper needs in order to fail it.
type failer interface {
	Fatal(args ...any)
}

func mustEncoder(t failer, source []byte, symbolSize int) *Encoder {
	encoder := new(Encoder)
	if err := encoder.Reset(source, symbolSize); err != nil {
		t.Fatal(err)
	}

	return encoder
}

// knownAnswers holds encoding symbols by K and id. They are the answers of the raptor-code crate,
// confirmed by a second encoder.
var knownAnswers = map[int]map[uint16]string{
	4: {
		4:     "120e317236f23f73",
		5:     "e31f236424ed2d65",
		6:     "36f20e111216121e",
		104:   "e31f236424ed2d65",
		65535: "e31f236424ed2d65",
	},
	10: {
		10:    "c6f511273f466d94",
		11:    "f181009012870398",
		12:    "b8d8eb2d6d24d5dd",
		110:   "4877a1d58924f380",
		65535: "f29923fc37622ee5",
	},
	101: {
		101:   "fb06386267a5c26f",
		102:   "4124f50b420ffaa8",
		103:   "e729b77aedfd41ff",
		201:   "7b5a31ff430ae180",
		65535: "38d67412b14fed8b",
	},
	256: {
		256:   "352b11401d8be116",
		257:   "1d3ef6b12563c512",
		258:   "e1702d48b8cf0f0e",
		356:   "b1fd91aef22fffcd",
		65535: "38d67412b14fed8b",
	},
	1000: {
		1000:  "0faa8e173cd82cf5",
		1001:  "170440a84b8a6b5b",
		1002:  "5999d212edc3ca46",
		1100:  "9f318236c32ac482",
		65535: "38d67412b14fed8b",
	},
	1281: {
		1281:  "de6adef09b6603c5",
		1282:  "8d0bb8a8cf2ea4fb",
		1283:  "165863c1ae14195a",
		1381:  "0458a4362131e6d9",
		65535: "38d67412b14fed8b",
	},
	4096: {
		4096:  "211a3aef4ee2ead3",
		4097:  "90da2a3ee52701b3",
		4098:  "80fbed478889a81f",
		4196:  "5ef6874a9cff9e15",
		65535: "38d67412b14fed8b",
	},
	8192: {
		8192:  "b5a14052e748bf43",
		8193:  "40663aba4beb3223",
		8194:  "1333e3af25259aee",
		8292:  "074d3758223ca328",
		65535: "38d67412b14fed8b",
	},
}

func TestKnownAnswers(t *testing.T) {
	const symbolSize = 8

	for k, symbols := range knownAnswers {
		source := make([]byte, k*symbolSize)
		for i := range source {
			source[i] = byte(uint32(i) * 2654435761 >> 24)
		}

		encoder := mustEncoder(t, source, symbolSize)

		for id, want := range symbols {
			if got := hex.EncodeToString(encoder.AppendSymbol(nil, id)); got != want {
				t.Errorf("K = %d, symbol %d: got %s, want %s", k, id, got, want)
			}
		}
	}
}

func TestTheCodeIsSystematic(t *testing.T) {
	const symbolSize = 5

	for k := MinSymbols; k <= MaxSymbols; k += 1 + k/20 {
		source := sample.Noise(uint64(k), k*symbolSize)
		encoder := mustEncoder(t, source, symbolSize)

		var got []byte
		for id := range k {
			got = encoder.AppendSymbol(got, uint16(id))
		}

		if !bytes.Equal(got, source) {
			t.Fatalf("K = %d: the first K encoding symbols are not the source symbols", k)
		}
	}
}

func TestSizesBeyondTheCodeAreRefused(t *testing.T) {
	cases := map[string]struct {
		length     int
		symbolSize int
	}{
		"too few symbols":   {length: 3, symbolSize: 1},
		"too many symbols":  {length: MaxSymbols + 1, symbolSize: 1},
		"empty symbols":     {length: 9, symbolSize: 0},
		"too large symbols": {length: 4 << 16, symbolSize: 1 << 16},
	}

	for name, c := range cases {
		if err := new(Encoder).Reset(make([]byte, c.length), c.symbolSize); err == nil {
			t.Errorf("%s: %d bytes in symbols of %d are accepted", name, c.length, c.symbolSize)
		}
	}
}
