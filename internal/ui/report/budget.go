package report

import (
	"fmt"

	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/timeslice"
	"github.com/dvbh-playout/dvbh/ts"
)

// Budget is what dvbh check prints. Rates are in bit/s.
type Budget struct {
	Plan        string     `json:"plan"`
	Modulation  string     `json:"modulation"`
	BitRate     ts.BitRate `json:"bitrate"`
	TablesRate  ts.BitRate `json:"tables_bitrate"`
	StreamsRate ts.BitRate `json:"streams_bitrate"`
	SpareRate   ts.BitRate `json:"spare_bitrate"`
	Scheduler   string     `json:"scheduler"`
	// SharedRate is what is left for a shared multiplex.
	SharedRate  ts.BitRate     `json:"shared_bitrate,omitempty"`
	BurstsApart bool           `json:"bursts_apart"`
	Streams     []StreamBudget `json:"streams"`
	Carousels   []CarouselName `json:"carousels"`
	Data        []DataBudget   `json:"data_streams,omitempty"`
}

// StreamBudget is one stream's part of a Budget.
type StreamBudget struct {
	StreamName
	Announced        []string   `json:"announced"`
	Rate             ts.BitRate `json:"rate"`
	Reserved         ts.BitRate `json:"reserved_bitrate"`
	TimeSlicing      bool       `json:"time_slicing"`
	FEC              bool       `json:"mpe_fec"`
	Rows             int        `json:"rows,omitempty"`
	CodeRate         string     `json:"code_rate,omitempty"`
	Cycle            Seconds    `json:"cycle_seconds,omitempty"`
	Burst            Seconds    `json:"burst_seconds,omitempty"`
	MaxBurstBits     int        `json:"max_burst_bits,omitempty"`
	MaxBurstDuration Seconds    `json:"max_burst_duration_seconds,omitempty"`
	MaxAverageRate   ts.BitRate `json:"max_average_rate,omitempty"`
	PowerSaving      float64    `json:"power_saving"`
	TuneIn           Seconds    `json:"tune_in_seconds,omitempty"`
	LongestTuneIn    Seconds    `json:"longest_tune_in_seconds,omitempty"`
	// MaxRate is the most that a stream of a pool can get, and Delay the longest that a datagram waits.
	MaxRate ts.BitRate `json:"max_rate,omitempty"`
	Delay   Seconds    `json:"delay_seconds,omitempty"`
	Buffers *Buffers   `json:"buffers,omitempty"`
}

// NewBudget reports a plan's budget.
func NewBudget(p *plan.Plan) *Budget {
	b := &Budget{
		Plan:        p.File,
		Streams:     []StreamBudget{},
		Carousels:   []CarouselName{},
		TablesRate:  p.Budget.Tables,
		StreamsRate: p.Budget.Streams + p.Budget.Lanes,
		Data:        dataBudgets(p),
		SpareRate:   p.Budget.Spare,
		BurstsApart: p.Budget.Apart,
		Scheduler:   "fixed",
	}
	if p.Multiplex.Statistical {
		b.Scheduler = "statistical"
	}
	if p.Shared != nil {
		b.SharedRate, b.StreamsRate = p.Shared.Lane.Rate, b.StreamsRate-p.Shared.Lane.Rate
	}
	if p.HasMultiplex() {
		b.Modulation, b.BitRate = p.Multiplex.Modulation.String(), p.Multiplex.Clock.BitRate()
	}
	for _, c := range p.Carousels {
		b.Carousels = append(b.Carousels, carouselName(c))
	}
	for _, s := range p.Streams {
		row := StreamBudget{StreamName: nameOf(s), Rate: s.Rate, Reserved: s.Budget.Reserved, TimeSlicing: s.TimeSlicing, FEC: s.FEC}
		row.MaxRate, row.Delay, row.Buffers = s.Budget.Ceiling, Seconds(s.Budget.Wait), buffersOf(s.Budget.Buffers)
		for _, flow := range s.Announced {
			row.Announced = append(row.Announced, flow.String())
		}
		signalled := s.Budget.Signalled
		if s.Framed() {
			row.Cycle, row.MaxAverageRate = Seconds(s.Cycle), signalled.MaxAverageRate.BitRate()
		}
		if row.Rows = s.Rows; s.CodeRate.Total != 0 {
			row.CodeRate = s.CodeRate.String()
		}
		if burst := s.Budget.BurstDuration; s.TimeSlicing {
			mean, longest := timeslice.TuneIn(burst, s.Cycle)
			row.Burst, row.TuneIn, row.LongestTuneIn = Seconds(burst), Seconds(mean), Seconds(longest)
			row.MaxBurstBits, row.MaxBurstDuration = 8*signalled.FrameSize.BurstBytes(), Seconds(signalled.MaxBurstDuration.Duration())
			row.PowerSaving = timeslice.PowerSaving(burst, s.Cycle)
		}
		b.Streams = append(b.Streams, row)
	}
	return b
}

// Text implements Report.
func (b *Budget) Text() string {
	var streams, totals, carousels, buffers, pooled table
	carousels.add("Carousel", "Destination", "TSI", "Rate", "FEC")
	for _, c := range b.Carousels {
		carousels.add(plain(c.Name), c.Destination, c.TSI, kbps(c.Rate), c.FEC)
	}
	if b.BitRate == 0 {
		return fmt.Sprintf("%s has no multiplex; its carousels go straight out.\n\n%v", b.Plan, carousels)
	}
	streams.add("Stream", "PID", "Rate", "Reserved", "Burst", "At most", "Cycle", "MPE-FEC", "Power saving", "Tune-in", "Delay")
	for _, s := range b.Streams {
		fec := fecName(s.FEC, s.Rows, s.CodeRate)
		streams.add(s.Label(), s.PID, s.Rate, kbps(s.Reserved), s.Burst, s.MaxBurstDuration, s.Cycle, fec, saving(s.TimeSlicing, s.PowerSaving), s.TuneIn, s.Delay)
		if buffers.addBuffers(s.StreamName, s.Buffers); s.MaxRate == 0 {
			continue
		}
		if len(pooled) == 0 {
			pooled.add("Shares spare capacity", "Guaranteed", "Up to", "With those of cycle")
		}
		pooled.add(s.Label(), s.Rate, s.MaxRate, s.Cycle)
	}
	share := func(r ts.BitRate) string { return percent(float64(r) / float64(b.BitRate)) }
	totals.add("Streams", kbps(b.StreamsRate), share(b.StreamsRate))
	totals.add("Tables", kbps(b.TablesRate), share(b.TablesRate))
	if b.SharedRate > 0 {
		totals.add("Shared multiplex", kbps(b.SharedRate), share(b.SharedRate))
	}
	totals.add("Spare", kbps(b.SpareRate), share(b.SpareRate))
	text := fmt.Sprintf("%s fits a multiplex of %v (%s).\n%s%s\n%v", b.Plan, b.BitRate, b.Modulation, streams.paragraph(), b.dataTable().paragraph(), totals)
	if len(b.Carousels) > 0 {
		text += "\n" + carousels.String()
	}
	if text += buffers.paragraph() + pooled.paragraph(); len(pooled) > 0 {
		text += "\nThe scheduler is statistical. The budget assumes datagrams of 1000 bytes or more on average, and of at most 1500.\n" +
			"What cannot leave within \"Delay\" is dropped and counted.\n"
	}
	if !b.BurstsApart {
		text += "\nBursts of different cycles sometimes meet and then last longer, up to \"At most\".\n" +
			"One cycle for all, or multiples of it, keeps them apart.\n"
	}
	return text
}
