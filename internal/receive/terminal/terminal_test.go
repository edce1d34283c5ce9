package terminal_test

import (
	"bytes"
	"maps"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/internal/receive/loss"
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
	"github.com/dvbh-playout/dvbh/mpe"
	"github.com/dvbh-playout/dvbh/mpefec"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

const pid ts.PID = 0x101

// receive returns the datagrams of a stream, without fillers.
func receive(t fixture.T, stream fixture.Stream, options terminal.Options) (datagrams [][]byte, term *terminal.Terminal) {
	term = fixture.Tune(t, stream.Bytes(), options)
	term.Datagram = func(_ *terminal.Stream, d terminal.Datagram) {
		if d.Data != nil && !inet.IsFiller(d.Data) {
			datagrams = append(datagrams, bytes.Clone(d.Data))
		}
	}
	for term.Step() {
	}
	return datagrams, term
}

// send returns 4 s of one stream, and its datagrams. They have no UDP checksum that could vouch for a repair.
func send(t fixture.T, settings string, size int) (stream fixture.Stream, sent [][]byte) {
	p := fixture.Plan(t, "multiplex: {frequency: 602 MHz, bandwidth: 5 MHz, constellation: QPSK, code_rate: 1/2, guard_interval: 1/4}\n"+
		"services: [{streams: [{destinations: 239.1.1.1, rate: 500 kbit/s, "+settings+"}]}]")
	traffic := sample.Steady("239.1.1.1", 450_000, size, 2*time.Second)
	for _, a := range traffic {
		clear(a.Data[26:28])
		sent = append(sent, a.Data)
	}
	return fixture.Encapsulate(t, p, 4*time.Second, traffic), sent
}

// isPartOf reports whether got is sent with some left out.
func isPartOf(got, sent [][]byte) bool {
	for _, d := range sent {
		if len(got) > 0 && bytes.Equal(got[0], d) {
			got = got[1:]
		}
	}
	return len(got) == 0
}

var kinds = map[string]terminal.Kind{
	"time_slicing: {cycle: 1 s}, mpe_fec: {code_rate: 3/4}":  {Sliced: true, FEC: true},
	"time_slicing: {cycle: 1 s}, llc_snap: on":               {Sliced: true, FEC: true},
	"time_slicing: off, mpe_fec: {code_rate: 2/3}":           {FEC: true},
	"time_slicing: {cycle: 1 s}, mpe_fec: off":               {Sliced: true},
	"time_slicing: off, mpe_fec: off":                        {},
	"time_slicing: off, mpe_fec: off, llc_snap: on, name: x": {},
}

func TestEveryKindIsToldWithOrWithoutTables(t *testing.T) {
	for settings, kind := range kinds {
		stream, sent := send(t, settings, 1300)
		for name, s := range map[string]fixture.Stream{"with tables": stream, "alone and unpacked": stream.Unpacked(pid)} {
			got, term := receive(t, s, terminal.Options{})
			if !slices.EqualFunc(got, sent, bytes.Equal) || term.Streams[0].Kind != kind || term.Losses() > 0 || term.Streams[0].Damaged > 0 {
				t.Errorf("%s, %s: %d of %d datagrams, %+v", settings, name, len(got), len(sent), term.Streams[0])
			}
		}
	}
}

func TestLongDatagramsAreJoined(t *testing.T) {
	stream, sent := send(t, "time_slicing: off, mpe_fec: off", 10_000)
	stream.Silence(stream.Sections(pid)[4].Packets[3]) // in the middle of the second
	got, term := receive(t, stream, terminal.Options{})
	if !slices.EqualFunc(got, slices.Delete(sent, 1, 2), bytes.Equal) || term.Losses() != 1 {
		t.Errorf("%d datagrams, %d losses", len(got), term.Losses())
	}
}

// foreignFrame returns a frame of 512 rows that no code of ours has coded: each
// datagram fills a column, libfec gives the parity, and each section starts a packet.
func foreignFrame(t *testing.T) (stream fixture.Stream, sent [][]byte) {
	const rows = 512
	packer := ts.Packer{PID: pid}
	stream = packer.Append(nil, psisi.AppendTDT(nil, sample.Epoch)) // so that a loss of the first packet shows
	for i := range mpefec.DataColumns {
		sent = append(sent, sample.Datagram("239.1.1.1", rows, uint64(i)))
		clear(sent[i][26:28])
		s := mpe.Section{Payload: sent[i]}
		s.SetRealTime(mpe.RealTime{Address: uint32(i * rows), TableBoundary: i == mpefec.DataColumns-1})
		stream = packer.Append(stream, s.Append(nil))
	}
	parity := judge.Run(t, slices.Concat(sent...), judge.Compile(t, "fec", "fec"), "512")
	for i := range mpefec.ParityColumns {
		last := i == mpefec.ParityColumns-1
		s := mpefec.Section{Column: uint8(i), LastColumn: 63, Parity: parity[i*rows:][:rows], RealTime: mpe.RealTime{Address: uint32(i * rows), TableBoundary: last, FrameBoundary: last}}
		stream = packer.Append(stream, s.Append(nil))
	}
	return stream, sent
}

func TestRepairUsesTheGoodPacketsOfDamagedSections(t *testing.T) {
	judge.Need(t, "libfec")

	good, sent := foreignFrame(t)
	// Each section takes three packets. Lose one of them in so many sections, for each of the three.
	for lost, whole := range map[[3]int]bool{{0, 64, 0}: true, {0, 64, 64}: true, {60, 64, 64}: true, {0, 65, 0}: false} {
		stream, sections := slices.Clone(good), good.Sections(pid)[2:]
		for packet, n := range lost {
			for i := range n {
				stream.Silence(sections[3*i+packet].Packets[packet])
			}
		}
		got, term := receive(t, stream, terminal.Options{})
		if !isPartOf(got, sent) || (len(got) == len(sent)) != whole || (term.Losses() == 0) != whole {
			t.Errorf("losing %v: %d of %d datagrams, %d losses", lost, len(got), len(sent), term.Losses())
		}
	}
}

func TestSixtyFourWholeSectionsAreRepaired(t *testing.T) {
	judge.Need(t, "libfec")

	good, sent := foreignFrame(t)
	for _, first := range []int{1, 100, 150} { // the frame's first, some, and those around the table boundary
		stream := slices.Clone(good)
		for _, s := range good.Sections(pid)[first:][:64] {
			stream.Silence(s.Packets...)
		}
		if got, _ := receive(t, stream, terminal.Options{}); !slices.EqualFunc(got, sent, bytes.Equal) {
			t.Errorf("from section %d: %d of %d datagrams", first, len(got), len(sent))
		}
	}
}

// With section-wise erasures, 12% of the packets would take 64% of the sections.
func TestACodeRateOfThreeQuartersBearsTwelvePercent(t *testing.T) {
	packed, sent := send(t, "time_slicing: {cycle: 1 s}, mpe_fec: {code_rate: 3/4}", 1300)
	for name, stream := range map[string]fixture.Stream{"packed": packed, "unpacked": packed.Unpacked(pid)} {
		received := 0
		for seed := range uint64(20) {
			c, _ := loss.NewGilbert(0.12, 0, seed)
			got, _ := receive(t, stream, terminal.Options{Loses: c.Loses})
			received += len(got)
		}
		if share := float64(received) / float64(20*len(sent)); share < 0.9 {
			t.Errorf("%s: %.3f of the datagrams arrive", name, share)
		}
	}
}

func TestNoDamagedDatagramIsPassedOn(t *testing.T) {
	type recorded struct {
		stream fixture.Stream
		sent   [][]byte
	}
	var all []recorded
	for _, settings := range slices.Sorted(maps.Keys(kinds)) {
		for _, size := range []int{230, 1300} {
			stream, sent := send(t, settings, size)
			all = append(all, recorded{stream, sent}, recorded{stream.Unpacked(pid), sent})
		}
	}
	sample.Property(t, func(t *rapid.T) {
		r, seed := all[rapid.IntRange(0, len(all)-1).Draw(t, "stream")], rapid.Uint64().Draw(t, "seed")
		stream, numbers := slices.Clone(r.stream), r.stream.On(pid)
		noise := sample.Noise(seed, 300)
		flips := rapid.SampledFrom([]int{0, 0, 3, 100}).Draw(t, "bytes that are wrong, and not flagged")
		for i := range flips {
			stream[numbers[(int(noise[3*i])<<8|int(noise[3*i+1]))%len(numbers)]][4+int(noise[3*i+2])%184] ^= 0x10
		}
		c, _ := loss.NewGilbert(float64(rapid.IntRange(0, 35).Draw(t, "loss"))/100, rapid.SampledFrom([]float64{0, 4, 16, 100}).Draw(t, "burst length"), seed)
		if got, _ := receive(t, stream, terminal.Options{Loses: c.Loses}); !isPartOf(got, r.sent) {
			t.Fatal("a datagram is damaged, doubled or out of order")
		}
	})
}

func TestALossThatNoCounterShowsMixesNoFrames(t *testing.T) {
	packed, sent := send(t, "time_slicing: {cycle: 1 s}, mpe_fec: {code_rate: 3/4}", 230)
	good := packed.Unpacked(pid)
	numbers := good.On(pid)
	for first := 20; first < 70; first++ { // around the end of the first burst
		for _, lost := range []int{16, 32, 48} {
			stream := slices.Clone(good)
			stream.Silence(numbers[first:][:lost]...)
			stream.Silence(numbers[first+lost+10:][:6]...)
			if got, _ := receive(t, stream, terminal.Options{}); !isPartOf(got, sent) {
				t.Errorf("%d packets lost from %d on: a datagram is damaged, doubled or out of order", lost, first)
			}
		}
	}
}

func TestALostBurstIsReported(t *testing.T) {
	for settings, kind := range kinds {
		stream, _ := send(t, settings, 1300)
		// From 0.9 s to 1.9 s, less a packet if the counter would not show it.
		numbers := slices.DeleteFunc(stream.On(pid), func(i int) bool { return i < 1861 || i >= 3929 })
		if len(numbers)%16 == 0 {
			numbers = numbers[1:]
		}
		stream.Silence(numbers...)
		if _, term := receive(t, stream, terminal.Options{}); term.Losses() == 0 || kind.Framed() && term.Streams[0].Damaged == 0 {
			t.Errorf("%s: %+v", settings, term.Streams[0])
		}
	}
}

func TestSectionsWithAChecksumAreReadIfTheDatagramIsRight(t *testing.T) {
	var sections []ts.Section
	for i := range 6 {
		s := (&mpe.Section{Payload: sample.Datagram("239.1.1.1", 300, uint64(i))}).Append(nil)
		s[1] ^= 0xC0
		sections = append(sections, s)
	}
	sections[3][100]++
	got, term := receive(t, (&ts.Packer{PID: pid}).Append(nil, sections...), terminal.Options{})
	if len(got) != 5 || term.Losses() != 1 {
		t.Errorf("%d datagrams, %d losses", len(got), term.Losses())
	}
}

func FuzzClocks(f *testing.F) {
	f.Add(judge.Hex("47 42 00 30 07 10 00 00 00 01 FE 05  00 00 01 E0 10 00 80 80 05 21 00 01 00 01"))
	f.Fuzz(func(t *testing.T, data []byte) {
		var p ts.Packet
		copy(p[:], data)
		before := p
		if _, ok := terminal.PCR(&p); ok && !p.HasAdaptation() || terminal.HasPTS(&p) && !p.UnitStart() || p != before {
			t.Errorf("% X", p)
		}
	})
}
