package verify

import (
	"net/netip"
	"slices"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/mpe"
	"github.com/dvbh-playout/dvbh/mpefec"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/timeslice"
)

const (
	// bucket is the time over which the rate of plain MPE is taken.
	bucket = time.Second
	// MaxDestinations of a stream are kept.
	MaxDestinations = 64
)

// Spread sums up a series of values.
type Spread struct {
	Count, Sum, Least, Most int64
}

func (s *Spread) add(v int64) {
	if s.Count == 0 {
		s.Least, s.Most = v, v
	}
	*s = Spread{s.Count + 1, s.Sum + v, min(s.Least, v), max(s.Most, v)}
}

// Mean returns 0 if there are no values.
func (s Spread) Mean() float64 { return float64(s.Sum) / float64(max(s.Count, 1)) }

// Measure is what one stream was seen to do. Its times are in packets.
type Measure struct {
	*terminal.Stream
	// Bursts, Data and Sizes are of the frames that are intact. Sizes includes the parity, and Data does not.
	Bursts, Data, Sizes Spread
	Cycles              Spread
	// Early is how many nanoseconds a handset wakes before a burst.
	Early Spread
	// LastDeltaT is what the last burst promises.
	LastDeltaT time.Duration
	Rows       int
	// Parity holds the parity columns seen with each number of data columns.
	Parity map[int]*Spread
	// Bytes is the size of its datagrams without fillers, and Buckets that in each second of plain MPE.
	Bytes   int64
	Buckets Spread
	// WithLLCSNAP counts the sections that have that header.
	WithLLCSNAP  int64
	Destinations []netip.Addr
	Points       []Point
	// Gauge has had its intact frames, if the bit rate is known.
	Gauge timeslice.Gauge

	planned              *plan.Stream
	previous             *burst
	promised             time.Duration // the sum of the cycles by delta-t
	addresses            map[addressPair]bool
	nextLook             int64
	wrongAddress         int64 // the packet of the last section with one
	dueAddress           int   // what that should have had
	bucketEnd, bucketSum int64
}

func (v *Verifier) measure(s *terminal.Stream) *Measure {
	m := v.streams[s.PID]
	if m != nil {
		return m
	}
	m = &Measure{Stream: s, Parity: map[int]*Spread{}, wrongAddress: -1}
	if p := v.options.Plan; p != nil && !v.options.HostUnknown {
		if i := slices.IndexFunc(p.Streams, func(planned *plan.Stream) bool { return planned.PID == s.PID }); i >= 0 {
			m.planned = p.Streams[i]
		}
	}
	v.streams[s.PID] = m
	return m
}

func (v *Verifier) measureDatagram(m *Measure, d terminal.Datagram, destination netip.Addr) {
	if d.Section != nil && d.Section.LLCSNAP {
		m.WithLLCSNAP++
	}
	if len(m.Destinations) < MaxDestinations && !slices.Contains(m.Destinations, destination) {
		m.Destinations = append(m.Destinations, destination)
	}
	if !inet.IsFiller(d.Data) {
		m.Bytes += int64(len(d.Data))
	}
	if m.Kind.Framed() {
		return
	}
	if length := max(v.Timing.Pace().Packets(bucket), 1); d.Packet >= m.bucketEnd {
		m.Buckets.add(m.bucketSum)
		m.bucketEnd, m.bucketSum = d.Packet-d.Packet%length+length, 0
		v.plot(m, Point{Start: m.bucketEnd - length, End: m.bucketEnd})
	}
	m.bucketSum += int64(len(d.Data))
	m.Buckets.Most = max(m.Buckets.Most, m.bucketSum)
	if last := m.lastPoint(); last != nil {
		last.Bytes += int64(len(d.Data))
	}
}

func (v *Verifier) measureFrame(m *Measure, f *terminal.Frame) {
	data, parity := f.Sizes()
	v.plot(m, Point{Start: f.Start(), End: f.End, Bytes: int64(data), Damaged: f.Damaged, Unrepaired: f.Unrepaired})
	if !f.Intact() {
		m.Gauge.Break()
		return
	}
	if v.Timing.Known() {
		m.Gauge.Add(v.time(f.Start()), v.time(f.End), data, parity)
	}
	m.Bursts.add(f.End - f.Start())
	m.Data.add(int64(data))
	m.Sizes.add(int64(data + parity))
	if p := m.planned; p != nil && p.Framed() && f.Kind == kindOf(p) {
		sections := len(f.Sections)
		if first := f.FirstParity(); first != nil {
			sections -= int(first.Last) + 1
		}
		if data > p.Budget.BurstPayload || p.Packets(data, sections) > max(p.Budget.BurstPackets, p.Budget.MostPackets) {
			v.raiseAbout("rate", planDiffers, m.PID, f.Start(), "a cycle carries %d bytes, which is more than the planned rate of %v allows", data, max(p.Rate, p.Budget.Ceiling))
		}
	}
}

func (m *Measure) measureCode(rows, dataColumns, parityColumns int) {
	if m.Rows = rows; m.Parity[dataColumns] == nil {
		m.Parity[dataColumns] = new(Spread)
	}
	m.Parity[dataColumns].add(int64(parityColumns))
}

func (v *Verifier) measureError(m *Measure, least, most time.Duration) {
	m.Early.add(int64(least))
	m.Early.add(int64(most))
	if last := m.lastPoint(); last != nil {
		last.merge(Point{Start: last.Start, End: last.End, Judged: true, LeastEarly: least, MostEarly: most})
	}
}

// Holds reports whether every frame had the parity that a code rate gives.
func (m *Measure) Holds(rate mpefec.CodeRate) bool { return m.holds(rate, false) }

// holds is Holds for frames that may have extra columns.
func (m *Measure) holds(rate mpefec.CodeRate, extra bool) bool {
	for data, parity := range m.Parity {
		if want := int64(rate.ParityFor(data)); parity.Least < want || parity.Most > want && !extra || data > rate.MaxData() {
			return false
		}
	}
	return true
}

// CodeRate returns the likeliest code rate that all frames hold, if there is one.
// Otherwise it returns that of the fullest frame.
func (m *Measure) CodeRate() (rate mpefec.CodeRate, holds bool) {
	for _, usual := range []mpefec.CodeRate{{}, {Data: 3, Total: 4}, {Data: 2, Total: 3}, {Data: 1, Total: 2}, {Data: 5, Total: 6}, {Data: 7, Total: 8}} {
		if m.Holds(usual) {
			return usual, true
		}
	}
	for total := 2; total <= 255; total++ {
		for data := 1; data < total; data++ {
			if rate := (mpefec.CodeRate{Data: data, Total: total}); m.Holds(rate) {
				return rate, true
			}
		}
	}
	fullest := m.fullest()
	return mpefec.CodeRate{Data: fullest, Total: fullest + min(int(m.Parity[fullest].Most), mpefec.ParityColumns)}, false
}

func (m *Measure) fullest() (dataColumns int) {
	for data := range m.Parity {
		dataColumns = max(dataColumns, data)
	}
	return dataColumns
}

// ShowsCodeRate reports whether a frame was full enough to tell the usual code rates apart.
func (m *Measure) ShowsCodeRate() bool { return m.fullest() > 10 }

// ErrorRates returns the share of frames with any loss, and of those with datagrams lost after MPE-FEC.
func (m *Measure) ErrorRates() (before, after float64) {
	if m.Frames == 0 {
		return 0, 0
	}
	return float64(m.Damaged) / float64(m.Frames), min(float64(m.Unrepaired)/float64(m.Frames), 1)
}

// PowerSaving returns the model handset's, or 0 without time slicing or a measured cycle.
func (m *Measure) PowerSaving(timing terminal.Timing) float64 {
	if !m.Kind.Sliced || !timing.Known() {
		return 0
	}
	return timeslice.PowerSaving(timing.Clock.Duration(int64(m.Bursts.Mean())), timing.Clock.Duration(int64(m.Cycles.Mean())))
}

// bucketSlack is what one datagram can add to a bucket beyond the stream's rate.
const bucketSlack = 2 * mpe.MaxPayload
