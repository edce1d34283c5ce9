package terminal_test

import (
	"maps"
	"slices"
	"testing"

	"pgregory.net/rapid"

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

// foreignFrame returns a frame of 512 rows that no code of ours has coded: each datagram fills a
// column, libfec gives the parity, and each section starts a packet and takes three.
func foreignFrame(t *testing.T) (stream fixture.Stream, sent [][]byte) {
	const rows = 512

	// Another section comes first, so that a loss of the frame's first packet shows.
	packer := ts.Packer{PID: pid}
	stream = packer.Append(nil, psisi.AppendTDT(nil, sample.Epoch))

	for column := range mpefec.DataColumns {
		datagram := sample.Datagram(destination, rows, uint64(column))
		clearUDPChecksum(datagram)
		sent = append(sent, datagram)

		section := mpe.Section{Payload: datagram}
		section.SetRealTime(mpe.RealTime{
			Address:       uint32(column * rows),
			TableBoundary: column == mpefec.DataColumns-1,
		})
		stream = packer.Append(stream, section.Append(nil))
	}

	parity := judge.Run(t, slices.Concat(sent...), judge.Compile(t, "fec", "fec"), "512")

	for column := range mpefec.ParityColumns {
		last := column == mpefec.ParityColumns-1
		section := mpefec.Section{
			Column:     uint8(column),
			LastColumn: mpefec.ParityColumns - 1,
			Parity:     parity[column*rows:][:rows],
			RealTime:   mpe.RealTime{Address: uint32(column * rows), TableBoundary: last, FrameBoundary: last},
		}
		stream = packer.Append(stream, section.Append(nil))
	}

	return stream, sent
}

func TestRepairUsesTheGoodPacketsOfDamagedSections(t *testing.T) {
	judge.Need(t, "libfec")

	good, sent := foreignFrame(t)
	sections := good.Sections(pid)[2:]

	for _, c := range []struct {
		// losing says how many sections lose their first, their second and their third packet.
		losing     [3]int
		repairable bool
	}{
		{losing: [3]int{0, 64, 0}, repairable: true},
		{losing: [3]int{0, 64, 64}, repairable: true},
		{losing: [3]int{60, 64, 64}, repairable: true},
		{losing: [3]int{0, 65, 0}, repairable: false},
	} {
		stream := slices.Clone(good)
		for packet, count := range c.losing {
			for i := range count {
				stream.Silence(sections[3*i+packet].Packets[packet])
			}
		}

		got, term := receive(t, stream, terminal.Options{})

		if !isPartOf(got, sent) {
			t.Errorf("%+v: a datagram is damaged, doubled or out of order", c)
		}

		if gotAll := len(got) == len(sent); gotAll != c.repairable {
			t.Errorf("%+v: %d of %d datagrams arrive", c, len(got), len(sent))
		}

		if noLoss := term.Losses() == 0; noLoss != c.repairable {
			t.Errorf("%+v: %d losses are reported", c, term.Losses())
		}
	}
}

func TestSixtyFourWholeSectionsAreRepaired(t *testing.T) {
	judge.Need(t, "libfec")

	good, sent := foreignFrame(t)

	for name, first := range map[string]int{
		"from the frame's start":    1,
		"among the datagrams":       100,
		"around the table boundary": 150,
	} {
		stream := slices.Clone(good)
		for _, section := range good.Sections(pid)[first:][:64] {
			stream.Silence(section.Packets...)
		}

		if got, _ := receive(t, stream, terminal.Options{}); !sameDatagrams(got, sent) {
			t.Errorf("%s: %d datagrams are not the %d that were sent", name, len(got), len(sent))
		}
	}
}

// losing returns the options of a terminal that loses packets by Gilbert's model.
func losing(t fixture.T, share, burstLength float64, seed uint64) terminal.Options {
	model, err := loss.NewGilbert(share, burstLength, seed)
	if err != nil {
		t.Fatal(err)
	}

	return terminal.Options{Loses: model.Loses}
}

// With section-wise erasures, 12% of the packets would take 64% of the sections.
func TestACodeRateOfThreeQuartersBearsTwelvePercent(t *testing.T) {
	const seeds = 20
	packed, sent := send(t, slicedWithFEC, 1300)
	aligned, _ := send(t, slicedWithFEC+", aligned_sections: on", 1300)

	for name, stream := range map[string]fixture.Stream{
		"packed":   packed,
		"unpacked": packed.Unpacked(pid),
		"aligned":  aligned,
	} {
		received := 0
		for seed := range uint64(seeds) {
			got, _ := receive(t, stream, losing(t, 0.12, 0, seed))
			received += len(got)
		}

		if share := float64(received) / float64(seeds*len(sent)); share < 0.9 {
			t.Errorf("%s: %.3f of the datagrams arrive, want at least 0.9", name, share)
		}
	}
}

// flipBits returns a copy of a stream with wrong bits in the PID's payloads, which no flag marks.
func flipBits(good fixture.Stream, count int, seed uint64) fixture.Stream {
	stream := slices.Clone(good)
	packets := good.On(pid)

	for random := range slices.Chunk(sample.Noise(seed, 300)[:3*count], 3) {
		packet := packets[(int(random[0])<<8|int(random[1]))%len(packets)]
		offset := 4 + int(random[2])%184
		stream[packet][offset] ^= 0x10
	}

	return stream
}

func TestNoDamagedDatagramIsPassedOn(t *testing.T) {
	type broadcast struct {
		stream fixture.Stream
		sent   [][]byte
	}

	var all []broadcast
	for _, settings := range slices.Sorted(maps.Keys(kinds)) {
		for _, size := range []int{230, 1300} {
			stream, sent := send(t, settings, size)
			all = append(all, broadcast{stream: stream, sent: sent})
			all = append(all, broadcast{stream: stream.Unpacked(pid), sent: sent})
		}
	}

	sample.Property(t, func(t *rapid.T) {
		b := all[rapid.IntRange(0, len(all)-1).Draw(t, "stream")]
		seed := rapid.Uint64().Draw(t, "seed")
		flips := rapid.SampledFrom([]int{0, 0, 3, 100}).Draw(t, "bytes that are wrong, and not flagged")
		share := float64(rapid.IntRange(0, 35).Draw(t, "loss")) / 100
		burstLength := rapid.SampledFrom([]float64{0, 4, 16, 100}).Draw(t, "burst length")

		got, _ := receive(t, flipBits(b.stream, flips, seed), losing(t, share, burstLength, seed))
		if !isPartOf(got, b.sent) {
			t.Fatal("a datagram is damaged, doubled or out of order")
		}
	})
}

func TestALossThatNoCounterShowsMixesNoFrames(t *testing.T) {
	packed, sent := send(t, slicedWithFEC, 230)
	good := packed.Unpacked(pid)
	packets := good.On(pid)

	// The hidden loss lies around the end of the first burst. A visible one then calls for a repair.
	for first := 20; first < 70; first++ {
		for _, lost := range []int{16, 32, 48} {
			stream := slices.Clone(good)
			stream.Silence(packets[first:][:lost]...)
			stream.Silence(packets[first+lost+10:][:6]...)

			if got, _ := receive(t, stream, terminal.Options{}); !isPartOf(got, sent) {
				t.Errorf("%d packets lost from %d on: a datagram is damaged, doubled or out of order", lost, first)
			}
		}
	}
}

// gr-dtv's demodulator passes damaged packets on unmarked, so that only a section's CRC shows them.
// The sections are then nearly right, and far more of them can be repaired than could be erased.
func TestARunOfSectionsWithWrongBytesIsRepaired(t *testing.T) {
	good, sent := send(t, slicedWithFEC, 1300)
	stream := slices.Clone(good)

	// This spares the stream's first frame, whose five columns of parity cannot confirm an error.
	const wholeBytes = 6000

	for i, section := range good.Sections(pid) {
		header, err := mpe.ParseHeader(section.Section)
		if err == nil && header.RealTime().Address > wholeBytes {
			stream[section.Packets[1]][4+i*7%184] ^= 0x5A
		}
	}

	if got, _ := receive(t, stream, terminal.Options{}); !sameDatagrams(got, sent) {
		t.Errorf("%d datagrams are not the %d that were sent", len(got), len(sent))
	}
}

func TestAWrongFrameBoundaryInADamagedSectionCutsNoFrame(t *testing.T) {
	const (
		flagsOffset   = 4 + 1 + 9 // in the packet, after its header and the pointer_field
		frameBoundary = 0x04
	)

	packed, sent := send(t, slicedWithFEC, 230)
	stream := packed.Unpacked(pid)
	stream[stream.Sections(pid)[2].Packets[0]][flagsOffset] ^= frameBoundary

	got, term := receive(t, stream, terminal.Options{})
	if !sameDatagrams(got, sent) || term.Losses() > 0 {
		t.Errorf("%d of %d datagrams arrive, with %d losses", len(got), len(sent), term.Losses())
	}
}
