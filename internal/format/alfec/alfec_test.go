package alfec

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
	"github.com/dvbh-playout/dvbh/raptor"
)

type datagram struct {
	port int
	data []byte
}

func mediaPacket(sequence uint16) []byte {
	header := be.AppendUint32(be.AppendUint32(be.AppendUint16([]byte{0x80, 33}, sequence), 90*uint32(sequence)), 7)
	return append(header, sample.Noise(uint64(sequence), 1316)...)
}

func protect(e *Encoder, first uint16, n int) (all []datagram) {
	send := func(port int, packet []byte) { all = append(all, datagram{port, bytes.Clone(packet)}) }
	for i := range n {
		packet := mediaPacket(first + uint16(i))
		send(0, packet)
		e.Add(packet, send)
	}
	e.Flush(send)
	return all
}

// repair returns how many of the lost packets come back.
func repair(t interface{ Fatalf(string, ...any) }, all []datagram, loses func(datagram) bool) (back, lost int) {
	var d Decoder
	var gone [][]byte
	for _, x := range all {
		switch dropped := loses(x); {
		case dropped && x.port == 0:
			gone = append(gone, x.data)
		case dropped:
		case x.port == 0:
			d.AddPacket(x.data)
		case !d.AddFEC(x.data):
			t.Fatalf("% X is not taken", x.data[:28])
		}
	}
	for _, want := range gone {
		if got := d.Recover(be.Uint16(want[2:])); got != nil {
			if back++; !bytes.Equal(got, want) {
				t.Fatalf("packet % X comes back wrong", want[:4])
			}
		}
	}
	return back, len(gone)
}

func losing(sequences ...uint16) func(datagram) bool {
	return func(x datagram) bool { return x.port == 0 && slices.Contains(sequences, be.Uint16(x.data[2:])) }
}

func TestHeaders(t *testing.T) {
	all := protect(NewEncoder(10, 5, 0.1), 1000, 400)
	on := func(port int) []datagram {
		return slices.DeleteFunc(slices.Clone(all), func(x datagram) bool { return x.port != port })
	}
	columns, repairs := on(ColumnPort), on(RaptorPort)
	// Column 1 has the packets 1001, 1011 … 1041, whose time stamps are 90 times that.
	stamp := be.AppendUint32(nil, 90*1001^90*1011^90*1021^90*1031^90*1041)
	if want := slices.Concat(judge.Hex("80 60 0001 00016DFA 00000000  03E9 0524 A1 000000"), stamp, judge.Hex("00 0A 05 00")); !bytes.HasPrefix(columns[1].data, want) || len(columns) != 80 {
		t.Errorf("%d packets; % X", len(columns), columns[1].data[:28])
	}
	// By table E.4, 200 packets have 4 symbols of 336 bytes each, and so K is 842.
	var source []byte
	for i := range uint16(200) {
		source = slices.Concat(source, judge.Hex("00 0524"), mediaPacket(1000+i), make([]byte, 13))
	}
	var coder raptor.Encoder
	coder.Reset(append(source, make([]byte, 42*336)...), 336)
	if want := coder.AppendSymbol(judge.Hex("03E8 034E 0320"), 846); !bytes.HasPrefix(repairs[1].data, want) || len(repairs[1].data) != 1350 || len(repairs) != 40 {
		t.Errorf("%d packets; % X", len(repairs), repairs[1].data[:8])
	}
}

func TestEachLayerAddsItsReach(t *testing.T) {
	burst := func(from, n uint16) (list []uint16) {
		for i := range n {
			list = append(list, from+i)
		}
		return list
	}
	for _, c := range []struct {
		raptor float64
		lost   []uint16
		back   int
	}{
		{0, burst(65_530, 10), 10},
		{0, burst(70, 11), 9},
		{0.1, burst(70, 18), 18},
		// Each of these columns lacks two packets, so neither layer alone has enough.
		{0.06, burst(70, 20), 20},
		{0.04, burst(70, 20), 0},
	} {
		if back, _ := repair(t, protect(NewEncoder(10, 5, c.raptor), 65_500, 500), losing(c.lost...)); back != c.back {
			t.Errorf("%d of %d come back with %g of Raptor, want %d", back, len(c.lost), c.raptor, c.back)
		}
	}
}

func TestNoWrongPacketComesBack(t *testing.T) {
	sample.Property(t, func(t *rapid.T) {
		columns := rapid.IntRange(1, MaxColumns).Draw(t, "L")
		e := NewEncoder(columns, rapid.IntRange(1, min(MaxMatrix/columns, 255)).Draw(t, "D"), 0.25)
		random, loss := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0)), rapid.SampledFrom([]float64{0.03, 0.3}).Draw(t, "loss")
		all := protect(e, rapid.Uint16().Draw(t, "first"), rapid.IntRange(100, 900).Draw(t, "packets"))
		if back, lost := repair(t, all, func(datagram) bool { return random.Float64() < loss }); loss < 0.1 && back < lost {
			t.Fatalf("%d of %d come back", back, lost)
		}
	})
}

func FuzzDecoder(f *testing.F) {
	for _, x := range protect(NewEncoder(2, 2, 0.01), 0, 4) {
		f.Add(x.data, uint16(1))
	}
	f.Fuzz(func(t *testing.T, data []byte, lost uint16) {
		var d Decoder
		d.AddPacket(mediaPacket(0))
		d.AddPacket(mediaPacket(3))
		if !d.AddFEC(data) {
			d.AddPacket(data)
		}
		if got := d.Recover(lost); got != nil && be.Uint16(got[2:]) != lost {
			t.Errorf("% X", got[:4])
		}
	})
}
