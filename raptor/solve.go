package raptor

import "slices"

// solve returns the schedule that makes the intermediate symbols from given symbols, or nil if their
// rank is too low. The given symbols are the encoding symbols with the ids, and then for each of the
// sums the XOR of the encoding symbols that it lists.
//
// The method is inactivation decoding. It is Gaussian elimination in an order that keeps nearly all
// of the work sparse:
//
//  1. Peeling orders the sparse rows so that each pivot gives one column from earlier pivots and
//     from a few inactive columns.
//  2. The pivots are solved as if the inactive columns were zero. The equations are linear, so each
//     result differs from the true symbol by a sum of inactive columns. That sum, the inactive part,
//     is tracked as a row of bits.
//  3. Those results are put into the dense rows and the unused sparse rows. This leaves a small dense
//     system in the inactive columns alone, which plain elimination solves.
//  4. The pivots are solved again, this time with the true inactive columns.
//
// The pivots form a triangle, so the whole matrix has full rank exactly if the small system has.
// Decoding therefore succeeds whenever any decoder could.
func (c *code) solve(ids []uint16, sums ...[]uint16) schedule {
	if len(ids)+len(sums) < c.k {
		return nil
	}

	s := newSolver(c, c.sparseRows(ids, sums))

	for _, pivot := range s.peeling.pivots {
		step := s.steps.beginStep(pivot.column)
		s.addRowSources(step, pivot.row, pivot.column, withoutInactive)
		s.addInactiveParts(s.inactivePart(pivot.column), pivot.row, pivot.column)
	}

	s.sumDenseRows()

	basis, fullRank := s.eliminate()
	if !fullRank {
		return nil
	}

	s.substituteBack(basis)

	for _, pivot := range s.peeling.pivots {
		step := s.steps.beginStep(pivot.column)
		s.addRowSources(step, pivot.row, pivot.column, withInactive)
	}

	return s.steps
}

// sparseRows returns the S LDPC rows, and then a row for each given symbol.
func (c *code) sparseRows(ids []uint16, sums [][]uint16) [][]uint32 {
	// The rows of the ids share one array, which is sized for a little more than the mean degree.
	const columnsPerRow = 6

	rows := c.ldpcRows()
	columns := make([]uint32, 0, columnsPerRow*len(ids))

	for _, id := range ids {
		start := len(columns)
		columns = c.appendLT(columns, id)
		rows = append(rows, columns[start:])
	}

	for _, sum := range sums {
		rows = append(rows, c.rowOfSum(sum))
	}

	return rows
}

// rowOfSum returns the row of a symbol that is the XOR of the encoding symbols with these ids.
func (c *code) rowOfSum(ids []uint16) []uint32 {
	var columns []uint32
	for _, id := range ids {
		columns = c.appendLT(columns, id)
	}

	slices.Sort(columns)

	// A column that comes twice cancels out.
	var row []uint32

	for _, column := range columns {
		if last := len(row) - 1; last >= 0 && row[last] == column {
			row = row[:last]
		} else {
			row = append(row, column)
		}
	}

	return row
}

// solver holds the state of one call of solve.
type solver struct {
	code       code
	rows       [][]uint32 // the S LDPC rows, then one for each given symbol
	peeling    peeling
	isInactive []bool // by column

	// inactiveParts holds a bitRow of rowWords words for the slot of each column and dense row.
	inactiveParts []uint64
	rowWords      int

	steps schedule
}

// newSolver peels the rows, and returns a solver whose schedule is still empty.
func newSolver(c *code, rows [][]uint32) solver {
	// A schedule has about this many entries for each intermediate symbol.
	const entriesPerColumn = 40

	peeled := peel(rows, c.l)
	rowWords := (len(peeled.inactiveColumns) + wordBits - 1) / wordBits

	s := solver{
		code:          *c,
		rows:          rows,
		peeling:       peeled,
		isInactive:    make([]bool, c.l),
		inactiveParts: make([]uint64, rowWords*(c.l+c.h)),
		rowWords:      rowWords,
		steps:         make(schedule, 0, entriesPerColumn*c.l),
	}

	// An inactive column is its own inactive part.
	for i, column := range peeled.inactiveColumns {
		s.isInactive[column] = true
		s.inactivePart(column).set(i)
	}

	return s
}

// inactivePart returns the sum of inactive columns that a slot lacks while they are taken as zero.
func (s *solver) inactivePart(slot uint32) bitRow {
	return s.inactiveParts[int(slot)*s.rowWords:][:s.rowWords]
}

// noColumn stands for the column to leave out of a row where none is to be left out.
const noColumn = 1<<32 - 1

// These say whether addRowSources takes the inactive columns too.
const (
	withInactive    = true
	withoutInactive = false
)

// addRowSources adds to a step the given symbol of a sparse row, and the row's columns except one.
func (s *solver) addRowSources(step int, row, except uint32, inactiveToo bool) {
	// An LDPC row adds up to zero, and so has no given symbol.
	if given := int(row) - s.code.s; given >= 0 {
		s.steps.addSource(step, uint32(s.code.firstGivenSlot()+given))
	}

	for _, column := range s.rows[row] {
		if column != except && (inactiveToo || !s.isInactive[column]) {
			s.steps.addSource(step, column)
		}
	}
}

// addInactiveParts adds to a sum the inactive parts of a sparse row's columns except one.
func (s *solver) addInactiveParts(sum bitRow, row, except uint32) {
	for _, column := range s.rows[row] {
		if column != except {
			sum.add(s.inactivePart(column))
		}
	}
}

// sumDenseRows adds up each dense row in its slot, with the inactive columns taken as zero. It goes
// through the columns in stretches whose symbols stay in the processor's cache for all H rows.
func (s *solver) sumDenseRows() {
	const stretch = 32

	masks := s.code.halfMasks()

	for from := 0; from < s.code.l; from += stretch {
		end := uint32(min(from+stretch, s.code.l))

		for row := range s.code.h {
			slot := s.code.denseSlot(row)
			sum := s.inactivePart(slot)

			step := s.steps.beginStep(slot)
			if from > 0 {
				s.steps.addSource(step, slot)
			}

			for column := uint32(from); column < end; column++ {
				if masks[column]>>row&1 == 0 {
					continue
				}

				sum.add(s.inactivePart(column))

				if !s.isInactive[column] {
					s.steps.addSource(step, column)
				}
			}
		}
	}
}

// eliminate brings the equations in the inactive columns into echelon form, and reports whether they
// determine all those columns. The equations are the dense rows, and then the unused sparse rows.
//
// Entry i of the basis is the equation whose first set bit is i. The schedule puts that equation's
// value into the slot of the i-th inactive column. An equation that reduces to nothing follows from
// earlier ones, and costs no step.
func (s *solver) eliminate() (basis []bitRow, fullRank bool) {
	inactive := s.peeling.inactiveColumns
	equations := s.code.h + len(s.peeling.unusedRows)

	basis = make([]bitRow, len(inactive))
	rank := 0

	var reducedBy []uint32

	for equation := 0; equation < equations && rank < len(basis); equation++ {
		row := s.equationBits(equation)
		reducedBy = reducedBy[:0]

		lead := row.nextSet(0)
		for lead >= 0 && basis[lead] != nil {
			row.add(basis[lead])
			reducedBy = append(reducedBy, inactive[lead])
			lead = row.nextSet(lead)
		}

		if lead < 0 {
			continue
		}

		basis[lead] = row
		rank++

		step := s.steps.beginStep(inactive[lead])
		s.addEquationSources(step, equation)

		for _, slot := range reducedBy {
			s.steps.addSource(step, slot)
		}
	}

	return basis, rank == len(basis)
}

// equationBits returns the inactive columns that one of the equations of eliminate adds up.
func (s *solver) equationBits(equation int) bitRow {
	row := make(bitRow, s.rowWords)

	if equation < s.code.h {
		row.add(s.inactivePart(s.code.denseSlot(equation)))
	} else {
		s.addInactiveParts(row, s.peeling.unusedRows[equation-s.code.h], noColumn)
	}

	return row
}

// addEquationSources adds to a step the slots whose sum is the value of one of the equations of
// eliminate.
func (s *solver) addEquationSources(step, equation int) {
	if equation < s.code.h {
		s.steps.addSource(step, s.code.denseSlot(equation))
	} else {
		s.addRowSources(step, s.peeling.unusedRows[equation-s.code.h], noColumn, withoutInactive)
	}
}

// substituteBack solves the inactive columns from a basis of full rank. It starts from the last,
// because each equation has only later columns beside its own.
func (s *solver) substituteBack(basis []bitRow) {
	inactive := s.peeling.inactiveColumns

	for lead, row := range slices.Backward(basis) {
		step := s.steps.beginStep(inactive[lead])

		for i := lead; i >= 0; i = row.nextSet(i + 1) {
			s.steps.addSource(step, inactive[i])
		}
	}
}
