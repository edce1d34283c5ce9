package verify

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	// channel is the keys of a multiplex of 3.1 Mbit/s.
	channel = "frequency: 602 MHz, bandwidth: 5 MHz, constellation: QPSK, code_rate: 1/2, guard_interval: 1/4"
	// planHead is a plan on that channel, up to its first service.
	planHead = "multiplex: {" + channel + "}\nservices:\n"

	newsService = `- name: News
  id: 1
  streams:
  - {pid: 0x101, destinations: 239.1.1.1, rate: 600 kbit/s, time_slicing: {cycle: 1 s}, mpe_fec: {code_rate: 3/4}}
`
	dataService = `- name: Data
  id: 2
  streams:
  - {pid: 0x102, destinations: 239.1.1.2, rate: 50 kbit/s, time_slicing: {cycle: 2 s}, mpe_fec: off}
  - {pid: 0x103, destinations: 239.1.1.3, rate: 50 kbit/s, time_slicing: off, mpe_fec: {code_rate: 1/2}}
  - {pid: 0x104, destinations: 239.1.1.4, rate: 50 kbit/s, time_slicing: off, mpe_fec: off}
`

	// goodPlan has a stream of each kind.
	goodPlan = planHead + newsService + dataService
)

// These are the PIDs of goodPlan.
const (
	slicedFECPID ts.PID = 0x101
	slicedPID    ts.PID = 0x102
	fecPID       ts.PID = 0x103
	plainPID     ts.PID = 0x104

	newsPMT ts.PID = 0x1000
	intPMT  ts.PID = 0x1002
	intPID  ts.PID = 0xF00
)

// goodStream plays traffic that nearly fills the streams of goodPlan through that plan or a variant of it.
func goodStream(t fixture.T, planText string, length time.Duration) fixture.Stream {
	return fixture.Encapsulate(t, fixture.Plan(t, planText), length,
		sample.Steady("239.1.1.1", 590_000, 1300, length),
		sample.Steady("239.1.1.2", 45_000, 500, length),
		sample.Steady("239.1.1.3", 45_000, 500, length),
		sample.Steady("239.1.1.4", 45_000, 500, length),
	)
}

// verifyAll steps a terminal to its end under a verifier.
func verifyAll(term *terminal.Terminal, options Options) *Result {
	v := New(term, options)

	for term.Step() {
	}

	return v.Finish()
}

// verifyBytes judges a transport stream. With a plan, it takes the bit rate from the plan and
// compares the stream with it.
func verifyBytes(t fixture.T, stream []byte, p *plan.Plan) *Result {
	var options terminal.Options
	if p != nil {
		options.Timing = terminal.Timing{Clock: p.Multiplex.Clock, Source: terminal.FromPlan}
	}

	return verifyAll(fixture.Tune(t, stream, options), Options{Plan: p, Timeline: true})
}

// codesOf returns the names of the codes that were raised, sorted and parted by spaces.
func codesOf(r *Result) string {
	var names []string
	for _, f := range r.Findings {
		names = append(names, f.Name)
	}

	slices.Sort(names)

	return strings.Join(slices.Compact(names), " ")
}

// details gives each finding a line of its own.
func details(r *Result) string {
	var text strings.Builder
	for _, f := range r.Findings {
		fmt.Fprintf(&text, "\n%s %v ×%d at %d: %s", f.Name, f.PID, f.Count, f.Places[0], f.Detail)
	}

	return text.String()
}

func isNull(packet ts.Packet) bool {
	return packet.PID() == ts.NullPID
}
