package raptor

import "slices"

// pivot is a sparse row that gives one column from the columns of earlier pivots and from inactive
// columns.
type pivot struct {
	row    uint32
	column uint32
}

// peeling is the result of the first phase of inactivation decoding (5.5.2.2). Each column is either
// the column of a pivot or inactive, and each row is either the row of a pivot or unused.
type peeling struct {
	pivots          []pivot
	inactiveColumns []uint32
	unusedRows      []uint32
}

// peel brings as much of a sparse matrix as it can into triangular form, by choosing an order of
// rows and columns. Each row lists its columns.
//
// A column is unknown until a pivot gives it or it is made inactive. Each step takes a row with the
// fewest unknowns. A row with one unknown is the pivot for that column. A row with more becomes such
// a row when all but one of its unknowns are made inactive. Either way a pivot's other columns were
// settled before it, so the pivots can be solved in order once the inactive columns are known.
func peel(rows [][]uint32, columns int) peeling {
	var result peeling

	index := newColumnIndex(rows, columns)
	queue := newRowQueue(rows)
	settled := make([]bool, columns)
	used := make([]bool, len(rows))

	var unknowns []uint32

	for {
		row, ok := queue.popShortest()
		if !ok {
			break
		}

		unknowns = unknowns[:0]
		for _, column := range rows[row] {
			if !settled[column] {
				unknowns = append(unknowns, column)
			}
		}

		// The columns that are in most rows shorten most rows by being inactive.
		solved := slices.MinFunc(unknowns, func(a, b uint32) int {
			return len(index.rowsOf(a)) - len(index.rowsOf(b))
		})

		used[row] = true
		result.pivots = append(result.pivots, pivot{row: row, column: solved})

		for _, column := range unknowns {
			settled[column] = true
			queue.shorten(index.rowsOf(column))

			if column != solved {
				result.inactiveColumns = append(result.inactiveColumns, column)
			}
		}
	}

	// A column that is in no sparse row is left to the dense rows.
	result.inactiveColumns = appendUnset(result.inactiveColumns, settled)
	result.unusedRows = appendUnset(nil, used)

	return result
}

// appendUnset appends the index of each flag that is false.
func appendUnset(indices []uint32, flags []bool) []uint32 {
	for i, set := range flags {
		if !set {
			indices = append(indices, uint32(i))
		}
	}

	return indices
}

// columnIndex is the transpose of a sparse matrix: it lists the rows that each column is in.
type columnIndex struct {
	// rows holds the lists of all columns, one after the other.
	rows []uint32

	// starts says where each column's list begins in rows. The next column's start is its end.
	starts []uint32
}

// newColumnIndex transposes a matrix by a counting sort.
func newColumnIndex(rows [][]uint32, columns int) columnIndex {
	// Each column is counted two places on, so that the running sums put its start one place on.
	starts := make([]uint32, columns+2)

	for _, row := range rows {
		for _, column := range row {
			starts[column+2]++
		}
	}

	for i := 2; i < len(starts); i++ {
		starts[i] += starts[i-1]
	}

	// Filling a column's list moves that start to the list's end, which is the next column's start.
	lists := make([]uint32, starts[columns+1])

	for i, row := range rows {
		for _, column := range row {
			lists[starts[column+1]] = uint32(i)
			starts[column+1]++
		}
	}

	return columnIndex{rows: lists, starts: starts}
}

func (x *columnIndex) rowsOf(column uint32) []uint32 {
	return x.rows[x.starts[column]:x.starts[column+1]]
}

// rowQueue is a bucket queue of rows, ordered by their number of unknown columns.
type rowQueue struct {
	// unknowns holds that number for each row.
	unknowns []int

	// buckets holds a stack of rows for each number. A row that gets shorter is pushed again, and
	// its stale entry is dropped when it comes up.
	buckets [][]uint32
}

func newRowQueue(rows [][]uint32) rowQueue {
	longest := 0
	for _, row := range rows {
		longest = max(longest, len(row))
	}

	unknowns := make([]int, len(rows))
	buckets := make([][]uint32, longest+1)

	for i, row := range rows {
		unknowns[i] = len(row)
		buckets[len(row)] = append(buckets[len(row)], uint32(i))
	}

	return rowQueue{unknowns: unknowns, buckets: buckets}
}

// shorten notes that each of some rows has one unknown less.
func (q *rowQueue) shorten(rows []uint32) {
	for _, row := range rows {
		q.unknowns[row]--

		if n := q.unknowns[row]; n > 0 {
			q.buckets[n] = append(q.buckets[n], row)
		}
	}
}

// popShortest removes a row with the fewest unknowns, and reports whether any row has unknowns left.
func (q *rowQueue) popShortest() (row uint32, ok bool) {
	for n := 1; n < len(q.buckets); n++ {
		for len(q.buckets[n]) > 0 {
			last := len(q.buckets[n]) - 1
			row = q.buckets[n][last]
			q.buckets[n] = q.buckets[n][:last]

			if q.unknowns[row] == n {
				return row, true
			}
		}
	}

	return 0, false
}
