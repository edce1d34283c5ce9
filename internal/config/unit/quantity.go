// Package unit parses the values of a plan that carry a unit: bit rates, frequencies, durations,
// sizes and percentages. Its errors are advice to the user.
package unit

import (
	"fmt"
	"math/big"
	"regexp"
	"strings"
	"unicode"

	"github.com/dvbh-playout/dvbh/internal/config/spelling"
)

// unit is a factor with its spellings, the proper one first.
type unit struct {
	factor int64
	names  []string
}

// quantity is a kind of value that carries a unit.
type quantity struct {
	// example is a usual value, for messages.
	example string

	// units has the largest unit first.
	units []unit

	// usual is the unit to suggest for a small number that has none.
	usual string
}

var (
	// amount splits a value into its hex or decimal number and its unit.
	amount = regexp.MustCompile(
		`^(0[xX][0-9a-fA-F]{1,12}|[0-9]{1,18}(?:\.[0-9]{0,18})?|\.[0-9]{1,18})([^0-9.,].*)?$`)

	decimalComma = regexp.MustCompile(`^[0-9]+,[0-9]`)
)

// parse returns the value of a text, times the factor of its unit, to the nearest whole number.
func (q quantity) parse(text string) (int64, error) {
	compact := withoutSeparators(text)

	if decimalComma.MatchString(compact) {
		asFraction := spelling.Quote(strings.Replace(text, ",", ".", 1))
		asThousands := spelling.Quote(strings.ReplaceAll(text, ",", ""))

		return 0, fmt.Errorf("a comma in a number is ambiguous; write %s or %s", asFraction, asThousands)
	}

	parts := amount.FindStringSubmatch(compact)
	if parts == nil {
		return 0, fmt.Errorf("needs a number and a unit, such as %q", q.example)
	}

	digits := parts[1]
	unitName := parts[2]
	number, _ := new(big.Rat).SetString(digits) // The pattern has accepted the digits.

	if unitName == "" {
		return 0, fmt.Errorf("the number needs a unit; did you mean %q?", digits+" "+q.likelyUnit(number))
	}

	factor, err := q.factorOf(digits, unitName)
	if err != nil {
		return 0, err
	}

	number.Mul(number, big.NewRat(factor, 1))
	number.Add(number, big.NewRat(1, 2))

	whole := new(big.Int).Quo(number.Num(), number.Denom())
	if !whole.IsInt64() {
		return 0, fmt.Errorf("far too large; a usual value is %q", q.example)
	}

	return whole.Int64(), nil
}

func withoutSeparators(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) || r == '_' {
			return -1
		}

		return r
	}, text)
}

// factorOf looks a unit up by any of its names. The digits only serve the advice.
func (q quantity) factorOf(digits, unitName string) (int64, error) {
	// In "kB/s" and "kBps" the capital means bytes; in "KBPS" it means nothing.
	if strings.HasSuffix(unitName, "B/s") || strings.HasSuffix(unitName, "Bps") {
		return 0, fmt.Errorf("a capital B means bytes; give bits, such as %q", q.example)
	}

	var choices []string

	for _, u := range q.units {
		for _, name := range u.names {
			if strings.EqualFold(name, unitName) {
				return u.factor, nil
			}
		}

		choices = append(choices, digits+" "+u.names[0])
	}

	return 0, fmt.Errorf("unknown unit; %s", spelling.Suggest(digits+unitName, choices))
}

// likelyUnit guesses the unit of a bare number: the usual unit, or for a large number the smallest.
func (q quantity) likelyUnit(number *big.Rat) string {
	const (
		large       = 10_000
		manySeconds = 40
	)

	size, _ := number.Float64()
	if size >= large || q.usual == "s" && size > manySeconds {
		return q.units[len(q.units)-1].names[0]
	}

	return q.usual
}

// within returns a parser of a quantity from low to high. Its message writes the limits with spell,
// and ends in reason.
func within[T ~int64 | ~uint64](q quantity, low, high T, spell func(T) string, reason string) func(string) (T, error) {
	return func(text string) (T, error) {
		n, err := q.parse(text)

		value := T(n)
		if err == nil && (value < low || value > high) {
			err = fmt.Errorf("needs a value from %s to %s%s", spell(low), spell(high), reason)
		}

		return value, err
	}
}
