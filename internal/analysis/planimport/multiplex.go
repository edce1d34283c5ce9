package planimport

import (
	"math"
	"slices"
	"time"

	ipmac "github.com/dvbh-playout/dvbh/int"
	"github.com/dvbh-playout/dvbh/internal/analysis/verify"
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

// identify takes each identifier from the table that handsets go by: the NIT, else the INT, else the SDT.
func (b *builder) identify() {
	b.transportStreamID = 1
	if sdt := b.air.SDT; sdt != nil {
		b.networkID, b.originalID, b.transportStreamID = sdt.OriginalNetworkID, sdt.OriginalNetworkID, sdt.TransportStreamID
	}
	if i := slices.IndexFunc(b.air.Routes, func(r *terminal.Route) bool { return r.Here || b.air.PAT == nil }); i >= 0 {
		r := b.air.Routes[i]
		b.networkID, b.originalID, b.transportStreamID = r.NetworkID, r.OriginalNetworkID, r.TransportStreamID
	}
	if b.air.NIT != nil {
		b.networkID = b.air.NIT.ID
	}
	if own := b.air.Own(); own != nil {
		b.originalID = own.OriginalNetworkID
	}
	if b.air.PAT != nil {
		b.transportStreamID = b.air.PAT.TransportStreamID
	}
}

func (b *builder) addNetwork() {
	network := b.root.child("network")
	if b.air.SDT != nil || b.air.NIT != nil || len(b.air.Routes) > 0 {
		network.add("id", "0x%04X", b.networkID)
		network.add("original_id", "0x%04X", b.originalID)
	}
	if b.air.NIT != nil {
		for _, d := range firstOf[psisi.NetworkName](b.air.NIT.Descriptors) {
			network.add("name", "%s", quote(d.Name))
		}
	}
	for _, service := range b.air.Services {
		if i := slices.IndexFunc(service.Components, func(c *terminal.Component) bool { return c.Broadcast != nil }); i >= 0 {
			network.add("language", "%s", quote(service.Components[i].Broadcast.Language))
			break
		}
	}
	if tot := b.air.TOT; tot != nil {
		for _, d := range firstOf[psisi.LocalTimeOffsets](tot.Descriptors) {
			addTimeZone(network, d, tot.Time)
		}
	}
	for _, l := range b.air.Deferrals()[:min(len(b.air.Deferrals()), 1)] {
		notification := network.child("notification").remark("linkage 0x0C")
		notification.add("transport_stream_id", "%d", l.TransportStreamID)
		notification.add("original_network_id", "0x%04X", l.OriginalNetworkID)
		if deferral, _ := ipmac.ParseDeferral(l.Data); deferral.BAT {
			notification.add("bouquet_id", "0x%04X", deferral.BouquetID)
			for _, bat := range b.air.BATs {
				if names := firstOf[psisi.BouquetName](bat.Descriptors); bat.ID == deferral.BouquetID && len(names) > 0 {
					notification.add("bouquet_name", "%s", quote(names[0].Name))
				}
			}
		}
	}
}

// firstOf returns the first descriptor of a type, or none.
func firstOf[T psisi.Descriptor](loop []psisi.Descriptor) []T {
	found := psisi.Find[T](loop)
	return found[:min(len(found), 1)]
}

func (b *builder) addMultiplex() {
	multiplex := b.root.child("multiplex")
	multiplex.add("transport_stream_id", "%d", b.transportStreamID)
	var ofChannel ts.Clock
	if d := b.air.Delivery(); d != nil {
		multiplex.add("frequency", "%v", d.Frequency)
		b.addCell(multiplex, d.Frequency)
		if clock, err := d.Modulation.Clock(); err == nil {
			ofChannel = clock
			addModulation(multiplex, d.Modulation)
		}
	}

	b.clock = b.Timing.Pace()
	source := "from " + verify.SourceName(b.Timing.Source)
	if r := b.TrueRate; r != nil && b.Timing.Source != terminal.FromFlag {
		// A sender whose delta-t is always early looks like one with a slightly higher rate, but not a round one.
		rate, digits := roundest(r.Low, r.High)
		if !b.Timing.Known() || digits <= 3 || math.Abs(float64(rate)/float64(b.clock.BitRate())-1) > 0.05 {
			b.clock, _ = ts.NewClock(uint64(max(rate, 1)), 1)
			source = "by " + r.Source
		}
	} else if !b.Timing.Known() {
		source = "A GUESS: the recording does not give it"
	}
	if ofChannel.IsZero() {
		multiplex.add("bitrate", "%v", b.clock.BitRate()).remark("%s. There is no terrestrial NIT: put the modulation and frequency in its place", source)
	} else if math.Abs(b.clock.PacketRate()/ofChannel.PacketRate()-1) > b.Timing.Doubt+1e-6 {
		multiplex.add("bitrate", "%v", b.clock.BitRate()).remark("%s; the modulation gives %v", source, ofChannel.BitRate())
	} else if b.MIPs.Count > 0 {
		multiplex.add("sfn", "{max_delay: %.4f ms}", b.MIPs.Last.MaxDelay.Seconds()*1000)
	}
}

func addModulation(multiplex *entry, m psisi.Modulation) {
	multiplex.add("bandwidth", "%v", m.Bandwidth)
	multiplex.add("mode", "%v", m.Mode)
	multiplex.add("constellation", "%v", m.Constellation)
	multiplex.add("code_rate", "%v", m.CodeRate())
	multiplex.add("guard_interval", "%v", m.GuardInterval)
	if m.InDepthInterleaver {
		multiplex.add("interleaver", "in-depth")
	}
	if priority, other := "HP", m.CodeRateLP; m.Hierarchy != psisi.NoHierarchy {
		if m.LowPriority {
			priority, other = "LP", m.CodeRateHP
		}
		multiplex.add("hierarchy", "{alpha: %v, priority: %s, other_code_rate: %v}", m.Hierarchy, priority, other)
	}
}

// addCell takes the cell that has the multiplex on its frequency.
func (b *builder) addCell(multiplex *entry, frequency psisi.Frequency) {
	for _, link := range psisi.Find[psisi.CellFrequencyLink](b.air.Own().Descriptors) {
		i := slices.IndexFunc(link.Cells, func(c psisi.CellFrequency) bool { return c.Frequency == frequency })
		if i < 0 {
			continue
		}
		multiplex.add("cell_id", "%d", link.Cells[i].ID)
		b.addArea(multiplex, link.Cells[i].ID)
		b.cellID = link.Cells[i].ID
		return
	}
}

func (b *builder) addIntervals() {
	tables := b.root.child("tables").remark("intervals that are not the defaults")
	for _, t := range []struct {
		key      string
		id       ts.TableID
		fallback time.Duration
	}{
		{"pat", psisi.TablePAT, 100 * time.Millisecond}, {"pmt", psisi.TablePMT, 100 * time.Millisecond}, {"sdt", psisi.TableSDT, 2 * time.Second},
		{"nit", psisi.TableNIT, 2 * time.Second}, {"int", ipmac.TableID, 2 * time.Second}, {"tdt", psisi.TableTDT, 5 * time.Second},
	} {
		var longest time.Duration
		for key, packets := range b.Intervals {
			if key.Table == t.id {
				longest = max(longest, b.time(float64(packets)))
			}
		}
		// A sender keeps below its limit by as much as other packets can delay the table.
		if isDefault := longest <= t.fallback && longest > t.fallback*3/4; longest > 0 && !isDefault && (b.Timing.Known() || b.TrueRate != nil) {
			ms := float64(longest) / float64(time.Millisecond)
			interval, _ := roundest(ms, ms*1.1)
			tables.add(t.key, "%s", spell(time.Duration(interval)*time.Millisecond))
		}
	}
}
