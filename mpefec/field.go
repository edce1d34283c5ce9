package mpefec

// The code works in the field GF(256), with p(x) = x^8 + x^4 + x^3 + x^2 + 1 and the primitive element
// λ = 2 (EN 301 192, 9.5.1). Addition and subtraction in it are both XOR.
const (
	fieldPolynomial = 0x11D

	// fieldOrder is the number of nonzero elements, so λ^fieldOrder = 1.
	fieldOrder = 255
)

// exp[i] is λ^i, and log[λ^i] is i. The powers run round twice, so that a sum of two logarithms needs
// no reduction.
var exp, log = newLogarithmTables()

func newLogarithmTables() (exp [2 * fieldOrder]byte, log [256]int) {
	power := 1

	for i := range fieldOrder {
		exp[i] = byte(power)
		exp[i+fieldOrder] = byte(power)
		log[power] = i

		power <<= 1
		if power > 0xFF {
			power ^= fieldPolynomial
		}
	}

	return exp, log
}

// products[a][b] is a × b.
var products = newProductTable()

func newProductTable() (table [256][256]byte) {
	for a := 1; a < len(table); a++ {
		for b := 1; b < len(table); b++ {
			table[a][b] = exp[log[a]+log[b]]
		}
	}

	return table
}

// These tables divide without a branch: a / b is quotients[dividendLog[a] + divisorLog[b]]. The
// quotients are the powers in exp followed by zeros. Zero has no logarithm, so dividendLog[0] points
// at those zeros.
var quotients, dividendLog, divisorLog = newDivisionTables()

func newDivisionTables() (quotients [1024]byte, dividendLog, divisorLog [256]uint16) {
	copy(quotients[:], exp[:])

	for v := range dividendLog {
		dividendLog[v] = uint16(log[v])
		divisorLog[v] = uint16(fieldOrder - log[v])
	}

	dividendLog[0] = uint16(len(exp))

	return quotients, dividendLog, divisorLog
}

func multiply(a, b byte) byte {
	return products[a][b]
}

// divide returns a / b for a nonzero b.
func divide(a, b byte) byte {
	// The index is always in range. Taking the remainder only spares the bounds check.
	return quotients[(dividendLog[a]+divisorLog[b])%uint16(len(quotients))]
}

// inverse returns 1 / a for a nonzero a.
func inverse(a byte) byte {
	return exp[fieldOrder-log[a]]
}
