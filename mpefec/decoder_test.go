package mpefec

import (
	"bytes"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

// damage is how many bytes of each row are missing, wrong but believed, and right but only guessed.
type damage struct{ missing, wrong, guessed int }

// receive puts a frame into a decoder, with other columns damaged in each row.
func receive(data, parity []byte, rows int, seed uint64, harm damage) *Decoder {
	d, _ := NewDecoder(rows)
	random := rand.New(rand.NewPCG(seed, 0))
	for row := range rows {
		for i, column := range random.Perm(totalColumns) {
			put, table, trust := d.PutData, data, Unchecked
			if column >= DataColumns {
				put, table, column = d.PutParity, parity, column-DataColumns
			}
			value := table[column*rows+row]
			switch {
			case i < harm.missing:
				continue
			case i < harm.missing+harm.wrong:
				value ^= byte(1 + random.IntN(255))
			case i < harm.missing+harm.wrong+harm.guessed:
				trust = Guessed
			}
			put(column*rows+row, []byte{value}, trust)
		}
	}
	return d
}

func TestRepairReachesAsFarAsTheCode(t *testing.T) {
	judge.Need(t, "libfec")

	const rows = 256
	data := sample.Noise(1, rows*DataColumns)
	parity := judge.Run(t, data, judge.Compile(t, "fec", "fec"), "256")
	for harm, want := range map[damage]Trust{
		{}: Sure, {missing: 1}: Sure, {missing: 60}: Sure, {missing: 61}: Solved, {missing: 64}: Solved, {missing: 65}: Missing,
		{wrong: 30}: Sure, {missing: 40, wrong: 10}: Sure, {missing: 58, wrong: 2}: Missing, {missing: 40, wrong: 20}: Missing,
		{missing: 60, guessed: 30}: Sure, {missing: 62, guessed: 2}: Solved, {missing: 62, guessed: 3}: Guessed,
	} {
		d := receive(data, parity, rows, 7, harm)
		contradicted := d.Repair()
		got, trust := d.Data()
		if least := slices.Min(trust); least != want || bytes.Equal(got, data) != (want != Missing) || contradicted != (harm.wrong > 0) {
			t.Errorf("%+v: trust %d, want %d; contradicted: %v", harm, least, want, contradicted)
		}
	}
}

func TestRepairNeverConfirmsAWrongByte(t *testing.T) {
	const rows = 256
	data := sample.Noise(2, rows*DataColumns)
	parity := mustEncoder(t, rows).Parity(data, ParityColumns)
	sample.Property(t, func(t *rapid.T) {
		harm := damage{rapid.IntRange(0, 70).Draw(t, "missing"), rapid.IntRange(0, 40).Draw(t, "wrong"), rapid.IntRange(0, 9).Draw(t, "guessed")}
		d := receive(data, parity, rows, rapid.Uint64().Draw(t, "seed"), harm)
		d.Repair()
		got, trust := d.Data()
		reached := harm.missing+2*harm.wrong <= ParityColumns-confirmingColumns
		for i := range got {
			if trust[i] == Sure && got[i] != data[i] || reached && trust[i] != Sure {
				t.Fatalf("byte %d has trust %d", i, trust[i])
			}
		}
	})
}

// allRepairMatrices returns them for each kernel that this processor runs, and for none.
func allRepairMatrices() map[string]*repairMatrices {
	all := map[string]*repairMatrices{"library": newRepairMatrices(nil)}
	for _, k := range kernels {
		all[k.name] = newRepairMatrices(&k)
	}
	return all
}

// The reference repairs one row at a time, in plain Go.
func TestEveryKernelRepairsAsThePlainSolverDoes(t *testing.T) {
	const rows = 512
	data, all := sample.Noise(3, rows*DataColumns), allRepairMatrices()
	codewords := append(bytes.Clone(data), mustEncoder(t, rows).Parity(data, ParityColumns)...)
	for seed, most := range []damage{{}, {1, 0, 0}, {30, 1, 3}, {63, 0, 9}, {70, 1, 6}, {255, 0, 0}} {
		want, _ := NewDecoder(rows)
		random := rand.New(rand.NewPCG(uint64(seed), 0))
		for row := range rows {
			missing, wrong, guessed := max(most.missing-random.IntN(12), 0), random.IntN(most.wrong+1), random.IntN(most.guessed+1)
			for i, column := range random.Perm(totalColumns) {
				switch at := column*rows + row; {
				case i < missing:
				case i < missing+wrong:
					want.table[at], want.trust[at] = ^codewords[at], byte(Guessed)
				case i < missing+wrong+guessed:
					want.table[at], want.trust[at] = codewords[at], byte(Guessed)
				default:
					want.table[at], want.trust[at] = codewords[at], byte([]Trust{Unchecked, Sure, Sure}[(row+column*(row&1))%3])
				}
			}
		}
		table, trust, contradicted := bytes.Clone(want.table), bytes.Clone(want.trust), false
		want.computeSyndromes()
		for row := range rows {
			contradicted = want.repairRow(row) || contradicted
		}
		for name, matrices := range all {
			d, _ := NewDecoder(rows)
			d.table, d.trust, d.matrices = bytes.Clone(table), bytes.Clone(trust), matrices
			if d.Repair() != contradicted || !bytes.Equal(d.table, want.table) || !bytes.Equal(d.trust, want.trust) {
				t.Errorf("%s differs with up to %+v", name, most)
			}
		}
	}
}

// BenchmarkRepair erases 64 of each row's bytes, in other columns in each row.
func BenchmarkRepair(b *testing.B) {
	judge.Need(b, "libfec")

	const rows = 1024
	data, all := sample.Noise(1, rows*DataColumns), allRepairMatrices()
	parity := mustEncoder(b, rows).Parity(data, ParityColumns)
	libfec := judge.Figure(b, "fec", "fec", "repair")
	damaged := receive(data, parity, rows, 1, damage{missing: 64})
	for _, name := range slices.Sorted(maps.Keys(all)) {
		b.Run(name, func(b *testing.B) {
			d, _ := NewDecoder(rows)
			d.matrices, d.encoder.matrix = all[name], matrices()[name]
			b.SetBytes(int64(len(data)))
			for b.Loop() {
				copy(d.table, damaged.table)
				copy(d.trust, damaged.trust)
				d.Repair()
			}
			if got, _ := d.Data(); !bytes.Equal(got, data) {
				b.Fatal("the frame did not come back")
			}
			judge.ReportBeside(b, len(data), libfec, "x-libfec")
		})
	}
}
