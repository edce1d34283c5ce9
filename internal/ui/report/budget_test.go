package report

import (
	"testing"

	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
	"github.com/dvbh-playout/dvbh/ts"
)

func TestBudgetRepeatsThePlan(t *testing.T) {
	b := NewBudget(fixture.Plan(t, newsPlan))
	stream := b.Streams[0]

	checkJSON(t,
		[]any{b.Modulation, b.BitRate, b.Scheduler, b.Carousels},
		`["8 MHz, 8k, 16-QAM, code rate 1/2, guard 1/8", 11058824, "fixed", []]`)

	// The descriptor can signal only powers of two, so 400 kbit/s becomes 512.
	checkJSON(t,
		[]any{stream.Label(), stream.Rate, stream.MaxAverageRate, stream.Cycle, stream.CodeRate},
		`["News", 400000, 512000, 2, "3/4"]`)
}

func TestBudgetAsText(t *testing.T) {
	b := &Budget{
		Plan:        "plan.yaml",
		Modulation:  "QPSK",
		BitRate:     5 * ts.Mbps,
		StreamsRate: 500 * ts.Kbps,
		TablesRate:  50 * ts.Kbps,
		SharedRate:  4 * ts.Mbps,
		SpareRate:   450 * ts.Kbps,
		Streams: []StreamBudget{{
			StreamName: StreamName{Service: "News", PID: 0x101},
			Rate:       400 * ts.Kbps,
			Reserved:   500 * ts.Kbps,
			Buffers:    &Buffers{Burst: 120_500, LeakRate: 410 * ts.Kbps},
		}},
	}

	checkText(t, b.Text(), `
plan.yaml fits a multiplex of 5 Mbit/s (QPSK).

Stream     PID        Rate    Reserved  Burst  At most  Cycle  MPE-FEC  Power saving  Tune-in  Delay
News    0x0101  400 kbit/s  500 kbit/s      -        -      -      off             -        -      -

Streams            500 kbit/s  10.0%
Tables              50 kbit/s   1.0%
Shared multiplex  4000 kbit/s  80.0%
Spare              450 kbit/s   9.0%

A handset needs for  Burst buffer   Leak rate  Stream buffer  Initial delay
News                       121 kB  410 kbit/s              -              -

Bursts of different cycles sometimes meet and then last longer, up to "At most".
One cycle for all, or multiples of it, keeps them apart.
`)
}
