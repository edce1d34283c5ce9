package mpefec

import "fmt"

const (
	// DataColumns is the number of columns of the application data table.
	DataColumns = 191

	// ParityColumns is the number of columns of the RS data table.
	ParityColumns = 64

	// RowStep is the smallest number of rows of a frame. Every frame has a multiple of it.
	RowStep = 256

	// MaxRows is the largest number of rows of a frame.
	MaxRows = 1024
)

const totalColumns = DataColumns + ParityColumns

// zeroColumn is a column of padding. Nothing writes to it.
var zeroColumn [MaxRows]byte

// ValidRows reports whether a frame can have the given number of rows (EN 301 192, table 42).
func ValidRows(rows int) bool {
	return rows > 0 && rows <= MaxRows && rows%RowStep == 0
}

// Columns returns how many columns it takes to hold size bytes in a frame of the given number of rows.
func Columns(size, rows int) int {
	return (size + rows - 1) / rows
}

// CodeRate is the fraction Data / Total: the share of data columns among all the columns that are
// sent. The zero CodeRate sends all parity columns, however few data columns there are.
type CodeRate struct {
	Data  int // the numerator, such as 3 for the rate 3/4
	Total int // the denominator, such as 4 for the rate 3/4
}

// String returns the rate in the form "3/4", or "all parity" for the zero CodeRate.
func (c CodeRate) String() string {
	if c.Total == 0 {
		return "all parity"
	}

	return fmt.Sprintf("%d/%d", c.Data, c.Total)
}

// ParityFor returns how many parity columns go with a number of data columns, up to [ParityColumns].
// It rounds up, so that no frame is weaker than the rate says.
func (c CodeRate) ParityFor(dataColumns int) int {
	if c.Total == 0 {
		return ParityColumns
	}

	parityShare := c.Total - c.Data
	roundedUp := (dataColumns*parityShare + c.Data - 1) / c.Data

	return min(roundedUp, ParityColumns)
}

// MaxData returns the most data columns that a frame can have and still keep to the rate.
func (c CodeRate) MaxData() int {
	if c.Total == 0 {
		return DataColumns
	}

	parityShare := c.Total - c.Data

	return min(ParityColumns*c.Data/parityShare, DataColumns)
}
