package simulate

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
	"github.com/dvbh-playout/dvbh/plan"
)

// columnFrame returns a frame of 256 rows with three datagrams of a column each, and one column of
// parity. Section i lies in the packets 2i and 2i+1. The first of them holds its header and the
// rows 0 to 170, and the second the rows 171 to 255 and its CRC.
func columnFrame() (*stream, *frame) {
	const rows = 256

	f := &frame{parityColumns: 1, datagrams: 3}
	for i := range 4 {
		f.sections = append(f.sections, section{
			firstPacket:  2 * i,
			lastPacket:   2*i + 1,
			headSize:     183,
			address:      i % 3 * rows,
			size:         rows,
			parity:       i == 3,
			endsDatagram: i < 3,
		})
	}

	return &stream{plan: &plan.Stream{Rows: rows}, packets: []int64{0, 1, 2, 3, 4, 5, 6, 7}}, f
}

func TestARowBearsAsManyErasuresAsItHasParity(t *testing.T) {
	for name, c := range map[string]struct {
		lost          []int64
		wholeSections bool
		wantMissing   []int // the datagram sections that stay lost
	}{
		"nothing":                       {},
		"one section":                   {lost: []int64{0, 1}},
		"parity alone":                  {lost: []int64{6, 7}},
		"other rows of two sections":    {lost: []int64{0, 3}},
		"the same rows of two sections": {lost: []int64{0, 2}, wantMissing: []int{0, 1}},
		"a row and its parity":          {lost: []int64{1, 7}, wantMissing: []int{0}},
		"good rows beside bad ones":     {lost: []int64{0, 2, 5}, wantMissing: []int{0, 1}},
		"one section, erased whole":     {lost: []int64{0}, wholeSections: true},
		"two sections, erased whole":    {lost: []int64{0, 3}, wholeSections: true, wantMissing: []int{0, 1}},
	} {
		r := reception{wholeSections: c.wholeSections}
		for _, packet := range c.lost {
			r.lost.Add(packet)
		}

		s, f := columnFrame()
		damaged, unrepaired := r.receive(s, f)

		var missing []int
		for i, available := range r.available[:3] {
			if !available {
				missing = append(missing, i)
			}
		}

		if !slices.Equal(missing, c.wantMissing) {
			t.Errorf("%s: the sections %v stay lost, want %v", name, missing, c.wantMissing)
		}

		if damaged != (len(c.lost) > 0) || unrepaired != (len(c.wantMissing) > 0) {
			t.Errorf("%s: damaged is %t and unrepaired is %t", name, damaged, unrepaired)
		}

		if lost := f.datagramsLost(r.available); lost != int64(len(c.wantMissing)) {
			t.Errorf("%s: %d datagrams are lost, want %d", name, lost, len(c.wantMissing))
		}
	}
}

// repairedByCounting says of each erasure whether it is repaired, by going through every byte.
func repairedByCounting(erasures []erasure, rows, parityColumns int) (repaired []bool) {
	inRow := make([]int, rows)
	for _, e := range erasures {
		for address := e.from; address < e.to; address++ {
			inRow[address%rows]++
		}
	}

	for _, e := range erasures {
		worst := 0
		for address := e.from; address < e.to; address++ {
			worst = max(worst, inRow[address%rows])
		}

		repaired = append(repaired, worst <= parityColumns)
	}

	return repaired
}

func TestRunningSumsAgreeWithCountingEachByte(t *testing.T) {
	sample.Property(t, func(t *rapid.T) {
		rows := rapid.SampledFrom([]int{256, 512, 768, 1024}).Draw(t, "rows")
		parityColumns := rapid.IntRange(1, 6).Draw(t, "parity columns")

		var r reception
		address := 0
		for i := range rapid.IntRange(1, 20).Draw(t, "erasures") {
			from := address + rapid.IntRange(0, 2000).Draw(t, "gap")
			address = from + rapid.SampledFrom([]int{0, 1, 100, 184, 256, 1500}).Draw(t, "size")

			r.erasures = append(r.erasures, erasure{section: i, from: from, to: address})
			r.available = append(r.available, false)
		}

		r.repair(rows, parityColumns)

		if want := repairedByCounting(r.erasures, rows, parityColumns); !slices.Equal(r.available, want) {
			t.Fatalf("of %v, repaired are %v, want %v", r.erasures, r.available, want)
		}
	})
}

func TestADatagramOfSeveralSectionsIsLostOnceWithAnyOfThem(t *testing.T) {
	f := frame{datagrams: 1, sections: []section{{}, {}, {endsDatagram: true}}}

	for _, available := range [][]bool{{false, true, true}, {true, true, false}, {false, false, false}} {
		if lost := f.datagramsLost(available); lost != 1 {
			t.Errorf("with the sections %v, %d datagrams are lost, want 1", available, lost)
		}
	}
}
