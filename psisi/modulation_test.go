package psisi

import (
	"math/big"
	"testing"

	"github.com/dvbh-playout/dvbh/ts"
)

// The expected values are the well-known useful bit rates of DVB-T.
func TestPublishedBitRates(t *testing.T) {
	cases := map[ts.BitRate]Modulation{
		4_976_471:  {GuardInterval: Guard1of4},
		11_058_824: {Constellation: QAM16, GuardInterval: Guard1of8},
		31_668_449: {Constellation: QAM64, CodeRateHP: Rate7of8},
		19_352_941: {
			Bandwidth:     Bandwidth7MHz,
			Constellation: QAM64,
			CodeRateHP:    Rate2of3,
			GuardInterval: Guard1of8,
		},
		3_732_353: {Bandwidth: Bandwidth6MHz, GuardInterval: Guard1of4},
		3_110_294: {Bandwidth: Bandwidth5MHz, GuardInterval: Guard1of4},
	}

	for want, modulation := range cases {
		clock, err := modulation.Clock()
		if err != nil {
			t.Fatal(err)
		}

		if got := clock.BitRate(); got != want {
			t.Errorf("%v gives %v, want %v", modulation, got, want)
		}
	}
}

func TestHierarchicalQPSKHasNoBitRate(t *testing.T) {
	modulation := Modulation{Constellation: QPSK, Hierarchy: Alpha1}

	if clock, err := modulation.Clock(); err == nil {
		t.Errorf("got %v, want an error", clock.BitRate())
	}
}

// These tables describe an OFDM symbol.
var (
	microsecondsPerSample = map[Bandwidth]*big.Rat{
		Bandwidth8MHz: big.NewRat(7, 64),
		Bandwidth7MHz: big.NewRat(1, 8),
		Bandwidth6MHz: big.NewRat(7, 48),
		Bandwidth5MHz: big.NewRat(7, 40),
	}

	dataCarriers  = map[Mode]int64{Mode2k: 1512, Mode4k: 3024, Mode8k: 6048}
	usefulSamples = map[Mode]int64{Mode2k: 2048, Mode4k: 4096, Mode8k: 8192}
	guardDivisors = map[GuardInterval]int64{Guard1of4: 4, Guard1of8: 8, Guard1of16: 16, Guard1of32: 32}

	codeFractions = map[CodeRate]*big.Rat{
		Rate1of2: big.NewRat(1, 2),
		Rate2of3: big.NewRat(2, 3),
		Rate3of4: big.NewRat(3, 4),
		Rate5of6: big.NewRat(5, 6),
		Rate7of8: big.NewRat(7, 8),
	}
)

// The test works out the rate of every combination from the carriers and the length of a symbol.
func TestBitRateFromSymbols(t *testing.T) {
	bitsPerCarrier := map[Modulation]int64{
		{Constellation: QPSK}:                                        2,
		{Constellation: QAM16}:                                       4,
		{Constellation: QAM64}:                                       6,
		{Constellation: QAM16, Hierarchy: Alpha1}:                    2,
		{Constellation: QAM16, Hierarchy: Alpha2, LowPriority: true}: 2,
		{Constellation: QAM64, Hierarchy: Alpha4}:                    2,
		{Constellation: QAM64, Hierarchy: Alpha2, LowPriority: true}: 4,
	}

	for modulation, bits := range bitsPerCarrier {
		for bandwidth := range microsecondsPerSample {
			for mode := range dataCarriers {
				for guard := range guardDivisors {
					modulation.Bandwidth = bandwidth
					modulation.Mode = mode
					modulation.GuardInterval = guard

					checkEveryCodeRate(t, modulation, bits)
				}
			}
		}
	}
}

func checkEveryCodeRate(t *testing.T, m Modulation, bitsPerCarrier int64) {
	t.Helper()

	bitsPerSymbol := dataCarriers[m.Mode] * bitsPerCarrier
	samplesPerSymbol := usefulSamples[m.Mode] + usefulSamples[m.Mode]/guardDivisors[m.GuardInterval]

	for code, fraction := range codeFractions {
		// The other stream of the hierarchy gets another code rate, which must not matter.
		m.CodeRateHP = code
		m.CodeRateLP = (code + 1) % 5

		if m.LowPriority {
			m.CodeRateHP, m.CodeRateLP = m.CodeRateLP, m.CodeRateHP
		}

		want := big.NewRat(bitsPerSymbol*1e6, samplesPerSymbol)
		want.Quo(want, microsecondsPerSample[m.Bandwidth])
		want.Mul(want, fraction)
		want.Mul(want, big.NewRat(188, 204))

		clock, err := m.Clock()
		if err != nil {
			t.Fatal(err)
		}

		bits, seconds := clock.Fraction()
		if bits != want.Num().Uint64() || seconds != want.Denom().Uint64() {
			t.Fatalf("%v gives %d/%d, want %v", m, bits, seconds, want)
		}
	}
}
