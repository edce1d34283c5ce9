package psisi

import (
	"strconv"

	"github.com/dvbh-playout/dvbh/internal/format/wire"
)

// Frequency is a frequency in hertz. It goes on air in steps of 10 Hz.
type Frequency uint64

const frequencyStep = 10

// String returns the frequency in the form "602 MHz", with as many decimals as it needs.
func (f Frequency) String() string {
	return strconv.FormatFloat(float64(f)/1e6, 'f', -1, 64) + " MHz"
}

func appendFrequency(b wire.Builder, f Frequency) wire.Builder {
	return b.U32(uint32(f / frequencyStep))
}

func readFrequency(r *wire.Reader) Frequency {
	return frequencyStep * Frequency(r.U32())
}
