package mpefec

import "slices"

// This file decodes one row of the Reed-Solomon code, with erasures and errors. An erasure is a byte
// that is known to be unreliable, and an error is a wrong byte in an unknown place.
//
// A row is a polynomial in which column c holds the coefficient of x^(254-c), and X = λ^(254-c) is
// called the column's locator. Every codeword is zero at λ^0 to λ^63. The received row's values at
// those points, the syndromes, therefore depend on the damage alone. If the damaged columns have the
// locators X_k and are off by Y_k, then
//
//	S_j = Σ Y_k·X_k^j                  for j from 0 to 63, the coefficients of S(x)
//	Λ(x) = Π (1 + X_k·x)               the locator polynomial, which is zero at each 1/X_k
//	Ω(x) = S(x)·Λ(x) mod x^64          the evaluator polynomial
//
// S(x) is the start of the power series of Σ Y_k/(1 + X_k·x). Multiplying by Λ clears the
// denominators, so Ω has fewer terms than Λ has. At x = 1/X_k only one summand of Ω is left, which
// gives Forney's formula: Y_k = Ω(x) / (x·Λ'(x)).
//
// The factors of Λ for the erasures are known. The Berlekamp-Massey algorithm finds the shortest
// further factor that explains all 64 syndromes, and trying every column finds its roots. Two
// codewords differ in at least 65 places, so the solution is unique as long as
// erasures + 2·errors ≤ 64. With more damage, either this bound or the number of roots shows that
// decoding has failed, or the row decodes to another codeword. The caller guards against that by
// asking for parity to spare.

// polynomial holds coefficients from x^0 up.
type polynomial [ParityColumns + 1]byte

// correction is what must be added to some bytes of a row to make it a codeword.
type correction struct {
	count   int // how many entries of columns and values are in use
	columns [ParityColumns]uint8
	values  [ParityColumns]byte // zero for parity columns, which nobody reads after the repair
}

// changesSure reports whether the correction touches a byte of the row that is Sure.
func (c *correction) changesSure(trust *[totalColumns]Trust) bool {
	return slices.ContainsFunc(c.columns[:c.count], func(column uint8) bool {
		return trust[column] == Sure
	})
}

// solver corrects single rows. Neighbouring rows mostly lack the same columns, so it keeps the locator
// polynomial of the latest erasures.
type solver struct {
	erased  []uint8
	locator polynomial
}

// locatorOf returns a column's locator, λ^(254-column).
func locatorOf(column uint8) byte {
	return exp[fieldOrder-1-int(column)]
}

// rootOf returns the inverse of a column's locator, λ^(column+1). The locator polynomial is zero there
// if the column is damaged.
func rootOf(column uint8) byte {
	return exp[int(column)+1]
}

// solve returns the correction of the erased columns, of which there are at most ParityColumns, and of
// as many errors as the remaining parity can find. It reports whether there is such a correction.
func (s *solver) solve(syndromes *[ParityColumns]byte, erased []uint8) (c correction, ok bool) {
	// Every locator polynomial begins with 1, so a 0 means that there is none yet.
	if s.locator[0] == 0 || !slices.Equal(erased, s.erased) {
		s.setErasures(erased)
	}

	locator, degree := extendLocator(syndromes, s.locator, len(erased))
	c.count = copy(c.columns[:], erased)

	if errors := degree - len(erased); errors > 0 {
		if len(erased)+2*errors > ParityColumns {
			return c, false
		}

		c.findColumns(locator[:degree+1])

		if c.count != degree {
			return c, false
		}
	}

	c.findValues(syndromes, &locator, degree)

	return c, true
}

// setErasures makes the locator polynomial of the erased columns.
func (s *solver) setErasures(erased []uint8) {
	s.erased = append(s.erased[:0], erased...)
	s.locator = polynomial{1}

	for degree, column := range erased {
		timesLocator := &products[locatorOf(column)]

		for i := degree + 1; i > 0; i-- {
			s.locator[i] ^= timesLocator[s.locator[i-1]]
		}
	}
}

// extendLocator takes the locator polynomial of a number of erasures, and returns the polynomial that
// also locates the errors, with its degree. This is the Berlekamp-Massey algorithm.
//
// A locator polynomial predicts each syndrome from the earlier ones. Where the prediction is off, the
// algorithm cancels the discrepancy with a shifted multiple of an earlier polynomial.
func extendLocator(syndromes *[ParityColumns]byte, locator polynomial, erasures int) (polynomial, int) {
	degree := erasures

	// previous is the locator from before the degree last rose, divided by its discrepancy.
	previous := locator

	for n := erasures; n < ParityColumns; n++ {
		// Multiply previous by x.
		copy(previous[1:], previous[:])
		previous[0] = 0

		discrepancy := convolve(syndromes, &locator, n, degree)
		if discrepancy == 0 {
			continue
		}

		before := locator
		for i, coefficient := range &previous {
			locator[i] ^= multiply(discrepancy, coefficient)
		}

		if 2*degree <= n+erasures {
			degree = n + 1 + erasures - degree

			for i, coefficient := range &before {
				previous[i] = multiply(coefficient, inverse(discrepancy))
			}
		}
	}

	return locator, degree
}

// findColumns lists the columns at whose roots the locator polynomial is zero (the Chien search).
func (c *correction) findColumns(locator []byte) {
	c.count = 0

	for column := range uint8(totalColumns) {
		if evaluate(locator, rootOf(column)) == 0 {
			c.columns[c.count] = column
			c.count++
		}
	}
}

// findValues applies Forney's formula to the data columns of the correction.
func (c *correction) findValues(syndromes *[ParityColumns]byte, locator *polynomial, degree int) {
	// In this field the derivative of an even power vanishes. Λ' thus has only even powers, and is held
	// as a polynomial in x².
	var evaluator, derivative polynomial

	for i := range degree {
		evaluator[i] = convolve(syndromes, locator, i, i)

		if i%2 == 0 {
			derivative[i/2] = locator[i+1]
		}
	}

	for i, column := range c.columns[:c.count] {
		if column >= DataColumns {
			continue
		}

		root := rootOf(column)
		slope := evaluate(derivative[:(degree+1)/2], multiply(root, root))
		numerator := evaluate(evaluator[:degree], root)

		c.values[i] = multiply(numerator, inverse(multiply(slope, root)))
	}
}

// convolve returns the coefficient of x^n in the product of S(x) and a polynomial of the given degree.
func convolve(syndromes *[ParityColumns]byte, p *polynomial, n, degree int) (sum byte) {
	for i, coefficient := range p[:min(n, degree)+1] {
		sum ^= products[coefficient][syndromes[n-i]]
	}

	return sum
}

// evaluate returns a polynomial's value at x, by Horner's rule.
func evaluate(coefficients []byte, x byte) (sum byte) {
	timesX := &products[x]

	for i := len(coefficients) - 1; i >= 0; i-- {
		sum = timesX[sum] ^ coefficients[i]
	}

	return sum
}
