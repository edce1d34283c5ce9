package dimension

import "math"

// binomial is the distribution of the number of successes in independent trials. It holds only the
// part around the mean that is not negligible, so its size grows with the root of the trials.
type binomial struct {
	// first is the least number of successes that it holds.
	first int64
	// mass[i] is the chance of exactly first+i successes.
	mass []float64
	// tail[i] is the chance of first+i successes or more.
	tail []float64
}

// newBinomial returns the distribution for n trials, each of which succeeds with the chance p.
func newBinomial(n int64, p float64) binomial {
	if p == 0 || p == 1 {
		return binomial{first: int64(p) * n, mass: []float64{1}, tail: []float64{1}}
	}

	// Keep ten standard deviations on each side, and 30 values more for a distribution that is
	// narrow and skewed.
	mean := float64(n) * p
	reach := 10*math.Sqrt(mean*(1-p)) + 30
	last := min(n, int64(mean+reach))

	b := binomial{first: int64(max(mean-reach, 0))}
	total := 0.0

	for k := b.first; k <= last; k++ {
		chance := chanceOfExactly(k, n, p)
		b.mass = append(b.mass, chance)
		total += chance
	}

	// Scaling the sum to 1 takes out the rounding error that all values share.
	b.tail = make([]float64, len(b.mass)+1)

	for i := len(b.mass) - 1; i >= 0; i-- {
		b.mass[i] /= total
		b.tail[i] = b.tail[i+1] + b.mass[i]
	}

	return b
}

// chanceOfExactly returns the chance of k successes in n trials. It goes by logarithms, because
// the factorials would overflow.
func chanceOfExactly(k, n int64, p float64) float64 {
	logWays := logFactorial(n) - logFactorial(k) - logFactorial(n-k)

	return math.Exp(logWays + float64(k)*math.Log(p) + float64(n-k)*math.Log1p(-p))
}

func logFactorial(k int64) float64 {
	value, _ := math.Lgamma(float64(k + 1))

	return value
}

// atLeast returns the chance of k successes or more.
func (b binomial) atLeast(k int64) float64 {
	i := max(k-b.first, 0)
	if i >= int64(len(b.tail)) {
		return 0
	}

	return b.tail[i]
}

// chanceOfSumBelow returns the chance that two independent numbers add up to less than limit.
func chanceOfSumBelow(limit int64, a, b binomial) float64 {
	chance := 0.0

	for i, mass := range a.mass {
		lacking := limit - a.first - int64(i)
		chance += mass * (1 - b.atLeast(lacking))
	}

	return chance
}
