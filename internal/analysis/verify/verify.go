// Package verify judges a recorded multiplex: whether handsets will play it, and if not, why.
package verify

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/dsmcc"
	"github.com/dvbh-playout/dvbh/internal/receive/recording"
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/mpefec"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

// Options say what to do beside the usual.
type Options struct {
	// Plan, if set, is compared with the air.
	Plan *plan.Plan
	// HostUnknown says that Plan has a shared multiplex, and lacks its tables.
	HostUnknown bool
	// Timeline keeps each stream's bursts, for drawing them.
	Timeline bool
}

// Result is what a recording has shown.
type Result struct {
	*terminal.Terminal
	// DVBH says that the multiplex has time slicing, MPE-FEC or an INT.
	DVBH     bool
	Findings []*Finding // errors first
	// Notes say what could not be judged.
	Notes    []string
	Measures []*Measure // in the order of Streams
	// Intervals holds the most packets between two sendings of each table that was seen twice.
	Intervals map[terminal.TableKey]int64
	// Sessions are the FLUTE sessions that have had an FDT instance.
	Sessions []Session
	MIPs     mipWatch
	// TrueRate is set if the stream's own clocks contradict the bit rate in use, or there is none.
	TrueRate *RateRange
}

// Verifier judges what a terminal meets.
type Verifier struct {
	Result
	options Options
	findings
	// doubtful findings count only if no packet is missing from the recording,
	// since a missing null packet shows in nothing but the timing.
	doubtful findings
	content  probation
	lastGap  int64 // the packet that last showed that others are missing, or -1

	pids      [ts.NullPID]*pidState
	tables    map[terminal.TableKey]*recurrence
	auditFrom int64 // the packet from which the signalling awaits an audit, or -1
	scrambled int64 // the first scrambled packet, or -1
	streams   map[ts.PID]*Measure
	encoders  [mpefec.MaxRows / mpefec.RowStep]*mpefec.Encoder
	table     []byte
	witnesses witnesses
	timeline  timeline
	files     fileWatch
}

// New returns a verifier of all that t reads from now on. The caller steps t to its end.
func New(t *terminal.Terminal, options Options) *Verifier {
	v := &Verifier{
		Result: Result{Terminal: t}, options: options, lastGap: -1, scrambled: -1,
		tables: map[terminal.TableKey]*recurrence{}, streams: map[ts.PID]*Measure{},
	}
	t.Hooks = terminal.Hooks{
		Packet: v.packet, Section: v.section, Table: v.tableSection, Time: v.tdt, Broken: v.broken,
		Changed: v.changed, Frame: v.frame, Datagram: v.datagram, Lost: v.lost, Unit: v.unit, DataFault: v.dataFault,
	}
	t.Carousels = dsmcc.Memory{Blocks: checkedModules, Unpacked: checkedModules}
	v.watchFiles()
	v.changed(false)
	v.audit()
	return v
}

func (v *Verifier) time(packets int64) time.Duration { return v.Timing.Clock.Duration(packets) }

// exceeds reports whether so many packets surely take longer than limit.
func (v *Verifier) exceeds(packets int64, limit time.Duration) bool {
	return v.Timing.Known() && v.time(packets) > limit+v.Timing.Tolerance(limit)
}

// settling returns in how many packets every table has been sent again.
func (v *Verifier) settling() int64 {
	longest := v.Timing.Pace().Packets(2 * time.Second)
	for key, r := range v.tables {
		if key.PID != psisi.PIDTDT {
			longest = max(longest, r.longest)
		}
	}
	return min(longest, v.Timing.Pace().Packets(intLimit)) + v.Timing.Pace().Packets(time.Second)
}

func (v *Verifier) changed(revised bool) {
	v.auditFrom = max(v.auditFrom, v.Now)
	if revised {
		v.auditFrom = v.Now + v.settling()
		var longestCycle int64
		for _, m := range v.streams {
			longestCycle = max(longestCycle, m.Cycles.Most)
		}
		v.content = probation{quietUntil: v.auditFrom + longestCycle}
	}
	for _, m := range v.streams {
		m.addresses = nil
	}
	v.expectTables()
	v.expectPIDs()
}

// tick does what is due at a packet.
func (v *Verifier) tick() {
	if v.auditFrom >= 0 && v.Now >= v.auditFrom {
		v.audit()
	}
	if v.Now >= v.content.nextTurn {
		v.content.turn(&v.findings, v.Now+v.settling())
	}
}

func (v *Verifier) note(format string, args ...any) {
	v.Notes = append(v.Notes, fmt.Sprintf(format, args...))
}

// Finish judges what can be told only at the end.
func (v *Verifier) Finish() *Result {
	v.tick()
	v.noteRecording(&v.Recording.Info)
	for _, s := range v.Streams {
		m := v.measure(s)
		v.Measures, v.DVBH = append(v.Measures, m), v.DVBH || s.Frames > 0
		v.finishBursts(m)
	}
	v.finishPackets()
	v.finishTables()
	v.finishRate()
	v.finishFiles()
	v.finishCarousels()
	v.finishMIPs()
	if v.auditFrom >= 0 {
		v.note("The tables changed just before the end, so their last state was not judged.")
	}
	if v.options.Plan != nil {
		v.comparePlan(v.options.Plan)
	}
	v.absorb(&v.content.old)
	v.absorb(&v.content.young)
	if v.lastGap < 0 {
		v.absorb(&v.doubtful)
	} else if v.Timing.Known() && v.DVBH {
		v.note("Packets are missing from the recording, so bursts after a loss seem early; that was not held against delta-t.")
	}

	v.Findings = v.list
	for _, f := range v.Findings {
		if f.OnlyDVBH && !v.DVBH {
			f.Severity = Warning
		}
	}
	slices.SortStableFunc(v.Findings, func(a, b *Finding) int {
		return cmp.Or(cmp.Compare(a.Severity, b.Severity), slices.Index(Codes, a.Code)-slices.Index(Codes, b.Code), cmp.Compare(a.Places[0], b.Places[0]))
	})
	return &v.Result
}

func (v *Verifier) noteRecording(info *recording.Info) {
	if !v.Timing.Known() {
		v.note("Timing was not judged: no NIT, PCR or capture time gives the bit rate. Give it with --bitrate.")
	}
	if v.Timing.Doubt > 0.01 {
		v.note("The recording is too short to give the bit rate better than to %.0f%%, and timing was judged as loosely.", 100*v.Timing.Doubt)
	}
	if info.Lead >= int64(info.PacketSize) {
		v.note("The first %d bytes are no packets, and were skipped.", info.Lead)
	}
	if len(info.OtherFlows) > 0 {
		v.note("The capture also has streams to %v; choose one with --flow.", info.OtherFlows)
	}
	if info.Truncated > 0 {
		v.note("The capture's snap length cut %d datagrams.", info.Truncated)
	}
	if v.Overflowed() {
		v.note("The multiplex has more tables or streams than dvbh keeps; the rest were not judged.")
	}
	if len(v.Streams)+len(v.Data) == 0 {
		v.note("The multiplex carries no MPE, so there is nothing in it for a handset.")
	}
}

// Errors returns the number of findings that fail the recording.
func (r *Result) Errors() (n int) {
	for _, f := range r.Findings {
		if f.Severity == Error {
			n++
		}
	}
	return n
}

// spell gives a time as findings do.
func spell(d time.Duration) string {
	if d.Abs() < time.Second {
		return fmt.Sprintf("%.4g ms", float64(d.Round(time.Microsecond))/float64(time.Millisecond))
	}
	return fmt.Sprintf("%g s", float64(d.Round(time.Millisecond).Milliseconds())/1000)
}
