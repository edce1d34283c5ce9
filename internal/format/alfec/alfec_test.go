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

// streamPort stands for the stream's own port, beside ColumnPort and RaptorPort.
const streamPort = 0

// usualPayload is the size of seven transport packets.
const usualPayload = 7 * 188

type datagram struct {
	port int
	data []byte
}

// streamPacket returns an RTP packet whose time stamp is 90 times its sequence number.
func streamPacket(sequence uint16) []byte {
	packet := be.AppendUint16([]byte{0x80, 33}, sequence)
	packet = be.AppendUint32(packet, 90*uint32(sequence))
	packet = be.AppendUint32(packet, 7)

	return append(packet, sample.Noise(uint64(sequence), 1316)...)
}

// protect returns count packets of the stream with their FEC, in the order of sending.
func protect(e *Encoder, first uint16, count int) []datagram {
	return protectPackets(e, first, count, streamPacket)
}

func protectPackets(e *Encoder, first uint16, count int, packetAt func(uint16) []byte) (sent []datagram) {
	send := func(port int, packet []byte) {
		sent = append(sent, datagram{port: port, data: bytes.Clone(packet)})
	}

	for i := range count {
		packet := packetAt(first + uint16(i))
		send(streamPort, packet)
		e.Add(packet, send)
	}

	e.Flush(send)

	return sent
}

func packetsTo(port int, sent []datagram) (packets [][]byte) {
	for _, d := range sent {
		if d.port == port {
			packets = append(packets, d.data)
		}
	}

	return packets
}

// repair returns how many of the stream's lost packets come back, and how many were lost.
func repair(t rapid.TB, sent []datagram, loses func(datagram) bool) (back, lost int) {
	var decoder Decoder
	var missing [][]byte

	for _, d := range sent {
		switch {
		case loses(d):
			if d.port == streamPort {
				missing = append(missing, d.data)
			}
		case d.port == streamPort:
			decoder.AddPacket(d.data)
		case !decoder.AddFEC(d.data):
			t.Fatalf("the FEC packet % X is not taken", d.data[:28])
		}
	}

	for _, want := range missing {
		got := decoder.Recover(sequenceOf(want))
		if got == nil {
			continue
		}

		back++
		if !bytes.Equal(got, want) {
			t.Fatalf("packet % X comes back wrong", want[:4])
		}
	}

	return back, len(missing)
}

func TestParityHeaders(t *testing.T) {
	parities := packetsTo(ColumnPort, protect(NewEncoder(10, 5, 0.1, usualPayload), 1000, 400))
	if len(parities) != 80 {
		t.Fatalf("%d parity packets, want 80", len(parities))
	}

	// Column 1 has the packets 1001, 1011 … 1041, whose time stamps are 90 times that.
	want := slices.Concat(
		judge.Hex("80 60 0001 00016DFA 00000000  03E9 0524 A1 000000"),
		be.AppendUint32(nil, 90*1001^90*1011^90*1021^90*1031^90*1041),
		judge.Hex("00 0A 05 00"),
	)

	if !bytes.HasPrefix(parities[1], want) {
		t.Errorf("the headers are % X, want % X", parities[1][:28], want)
	}
}

func TestRepairHeaders(t *testing.T) {
	repairs := packetsTo(RaptorPort, protect(NewEncoder(10, 5, 0.1, usualPayload), 1000, 400))
	if len(repairs) != 40 {
		t.Fatalf("%d repair packets, want 40", len(repairs))
	}

	if len(repairs[1]) != 1350 {
		t.Errorf("a repair packet has %d bytes, want 1350", len(repairs[1]))
	}

	// By table E.4, 200 packets have 4 symbols of 336 bytes each, and so K is 842.
	var source []byte
	for i := range uint16(200) {
		source = slices.Concat(source, judge.Hex("00 0524"), streamPacket(1000+i), make([]byte, 13))
	}
	source = append(source, make([]byte, 42*336)...)

	var coder raptor.Encoder
	if err := coder.Reset(source, 336); err != nil {
		t.Fatal(err)
	}

	if want := coder.AppendSymbol(judge.Hex("03E8 034E 0320"), 846); !bytes.HasPrefix(repairs[1], want) {
		t.Errorf("the packet begins with % X, want % X and that symbol's rest", repairs[1][:8], want[:8])
	}
}

func TestEachLayerAddsItsReach(t *testing.T) {
	for _, c := range []struct {
		raptorShare float64
		firstLost   uint16
		lost        uint16
		back        int
	}{
		{raptorShare: 0, firstLost: 65_530, lost: 10, back: 10},
		{raptorShare: 0, firstLost: 70, lost: 11, back: 9},
		{raptorShare: 0.1, firstLost: 70, lost: 18, back: 18},
		// Each of these columns lacks two packets, so neither layer alone has enough.
		{raptorShare: 0.06, firstLost: 70, lost: 20, back: 20},
		{raptorShare: 0.04, firstLost: 70, lost: 20, back: 0},
	} {
		sent := protect(NewEncoder(10, 5, c.raptorShare, usualPayload), 65_500, 500)
		inBurst := func(d datagram) bool {
			return d.port == streamPort && sequenceOf(d.data)-c.firstLost < c.lost
		}

		if back, _ := repair(t, sent, inBurst); back != c.back {
			t.Errorf("%d of %d come back with %g of Raptor, want %d", back, c.lost, c.raptorShare, c.back)
		}
	}
}

func TestNoWrongPacketComesBack(t *testing.T) {
	sample.Property(t, func(t *rapid.T) {
		columns := rapid.IntRange(1, MaxColumns).Draw(t, "L")
		rows := rapid.IntRange(1, min(MaxMatrix/columns, 255)).Draw(t, "D")
		seed := rapid.Uint64().Draw(t, "seed")
		loss := rapid.SampledFrom([]float64{0.03, 0.3}).Draw(t, "loss")
		first := rapid.Uint16().Draw(t, "first")
		count := rapid.IntRange(100, 900).Draw(t, "packets")

		sent := protect(NewEncoder(columns, rows, 0.25, usualPayload), first, count)
		random := rand.New(rand.NewPCG(seed, 0))

		back, lost := repair(t, sent, func(datagram) bool { return random.Float64() < loss })
		if loss < 0.1 && back < lost {
			t.Fatalf("%d of %d come back, want all", back, lost)
		}
	})
}

func FuzzDecoder(f *testing.F) {
	for _, d := range protect(NewEncoder(2, 2, 0.01, usualPayload), 0, 4) {
		f.Add(d.data, uint16(1))
		f.Add(inRTP(d.data), uint16(1))
	}

	f.Fuzz(func(t *testing.T, data []byte, lost uint16) {
		var decoder Decoder
		decoder.AddPacket(streamPacket(0))
		decoder.AddPacket(streamPacket(3))

		if !decoder.AddFEC(data) {
			decoder.AddPacket(data)
		}

		if got := decoder.Recover(lost); got != nil && sequenceOf(got) != lost {
			t.Errorf("packet %d comes back in place of %d", sequenceOf(got), lost)
		}
	})
}
