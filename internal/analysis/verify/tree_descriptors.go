package verify

import (
	"fmt"
	"time"

	ipmac "github.com/dvbh-playout/dvbh/int"
	"github.com/dvbh-playout/dvbh/psisi"
)

func (n *Node) addDescriptor(d psisi.Descriptor) {
	if flows := ipmac.Flows([]psisi.Descriptor{d}); len(flows) > 0 {
		form := "slash"
		if _, isMask := d.(ipmac.TargetMask); isMask {
			form = "mask"
		}
		for _, flow := range flows {
			n.add(fmt.Sprint("target ", flow), "in %s form", form)
		}
		return
	}
	switch d := d.(type) {
	case psisi.NetworkName:
		n.add("name", "%s", quoted(d.Name))
	case psisi.BouquetName:
		n.add("name", "%s", quoted(d.Name))
	case ipmac.PlatformName:
		n.add("name in "+language(d.Language), "%s", quoted(d.Name))
	case ipmac.ProviderName:
		n.add("provider in "+language(d.Language), "%s", quoted(d.Name))
	case psisi.Service:
		n.add("name", "%s", quoted(d.Name))
		n.add("provider", "%s", quoted(d.Provider))
		n.add("service_type", "0x%02X", d.Type)
	case psisi.StreamIdentifier:
		n.add("component tag", "%d", d.ComponentTag)
	case psisi.ServiceList:
		for _, s := range d.Services {
			n.add(fmt.Sprint("service ", s.ID), "service_type 0x%02X", s.Type)
		}
	case psisi.Linkage:
		n.addLinkage(d)
	case psisi.DataBroadcastID:
		n.addDataBroadcastID(d)
	case psisi.DataBroadcast:
		component := n.add(fmt.Sprint("component ", d.ComponentTag), "data_broadcast_id 0x%04X", d.ID)
		component.add("text", "%s in %s", quoted(d.Text), language(d.Language))
		if info, ok := d.MPEInfo(); ok {
			component.add("MAC_address_range", "%d", info.MACAddressRange)
			component.add("MAC/IP mapping", "%s", onOff(info.MACIPMapping))
			component.add("32-bit alignment", "%s", onOff(info.Aligned))
			component.add("max_sections_per_datagram", "%d", info.MaxSectionsPerDatagram)
		} else if info, ok := d.CarouselInfo(); ok {
			component.add("carousel", "%d layers, leak rate %v, first object %s", info.Layers, info.LeakRate, quoted(info.Object))
		} else if len(d.Selector) > 0 {
			component.add("selector", "% X", d.Selector)
		}
	case psisi.MaximumBitrate:
		n.add("maximum bit rate", "%v", d.Rate)
	case psisi.SmoothingBuffer:
		n.add("smoothing buffer", "%d bytes, leak rate %v", d.Size, d.LeakRate)
	case psisi.CarouselIdentifier:
		n.add("carousel id", "%d, format % X", d.ID, d.Format)
	case psisi.TerrestrialDelivery:
		n.add("frequency", "%v", d.Frequency)
		modulation := n.add("modulation", "%v", d.Modulation)
		if m := d.Modulation; m.Hierarchy != psisi.NoHierarchy {
			modulation.add("code rates", "HP %v, LP %v", m.CodeRateHP, m.CodeRateLP)
		}
		n.add("DVB-H", "time slicing %s, MPE-FEC %s, in-depth interleaver %s", onOff(d.TimeSlicing), onOff(d.MPEFEC), onOff(d.Modulation.InDepthInterleaver))
	case psisi.CellList:
		for _, c := range d.Cells {
			n.add(fmt.Sprint("cell ", c.ID), "%s", areaName(c.Area)).addSubcells(c.Subcells)
		}
	case psisi.CellFrequencyLink:
		for _, c := range d.Cells {
			cell := n.add(fmt.Sprint("cell ", c.ID), "%v", c.Frequency)
			for _, t := range c.Transposers {
				cell.add(fmt.Sprint("subcell ", t.Extension), "%v", t.Frequency)
			}
		}
	case psisi.CA:
		n.add(fmt.Sprintf("CA system 0x%04X on PID %v", d.System, d.PID), "% X", d.Data)
	case psisi.ECMRepetition:
		n.add(fmt.Sprintf("ECMs of CA system 0x%04X", d.System), "within %s", spell(d.Interval))
	case psisi.TimeSliceFEC:
		n.addTimeSliceFEC(d)
	case psisi.LocalTimeOffsets:
		for _, r := range d.Regions {
			n.add(fmt.Sprintf("local time in %s, region %d", psisi.Text(r.Country[:]), r.Region), "UTC%+g h, from %s UTC%+g h",
				r.Offset.Hours(), r.Change.UTC().Format(time.DateTime), r.NextOffset.Hours())
		}
	default:
		raw := d.Raw()
		n.add(fmt.Sprintf("descriptor 0x%02X", raw.Tag), "% X", raw.Data)
	}
}

func (n *Node) addLinkage(d psisi.Linkage) {
	where := multiplexName(d.TransportStreamID, d.OriginalNetworkID)
	platforms, err := ipmac.ParseLinkageData(d.Data)
	if d.Type != ipmac.LinkageINT || err != nil {
		n.add(fmt.Sprintf("linkage 0x%02X", d.Type), "service %d of %s; data % X", d.ServiceID, where, d.Data)
		return
	}
	for _, p := range platforms {
		linkage := n.add(fmt.Sprint("linkage to the INT of platform ", p.ID), "service %d of %s", d.ServiceID, where)
		for _, name := range p.Names {
			linkage.addDescriptor(name)
		}
	}
}

func (n *Node) addDataBroadcastID(d psisi.DataBroadcastID) {
	id := n.add("data_broadcast_id", "0x%04X", d.ID)
	list, err := ipmac.ParseNotificationSelector(d.Selector)
	if d.ID != psisi.BroadcastINT || err != nil {
		if len(d.Selector) > 0 {
			id.add("selector", "% X", d.Selector)
		}
		return
	}
	for _, sub := range list {
		id.add(fmt.Sprint("INT of platform ", sub.Platform), "action_type %d", sub.Action).Note = fmt.Sprint("version ", sub.Version)
	}
}

func (n *Node) addTimeSliceFEC(d psisi.TimeSliceFEC) {
	if !defined(&d) {
		n.add("descriptor 0x77", "% X", d.Raw().Data)
		return
	}
	n.add("time slicing", "%s", onOff(d.TimeSlicing))
	if fec := n.add("MPE-FEC", "off"); d.MPEFEC != 0 {
		fec.Value = fmt.Sprint(d.FrameSize.Rows(), " rows")
	}
	if d.TimeSlicing {
		n.add("burst size", "%d kbit", d.FrameSize.BurstBytes()/128)
		n.add("max_burst_duration", "%s", spell(d.MaxBurstDuration.Duration()))
	}
	n.add("max_average_rate", "%v", d.MaxAverageRate.BitRate())
}

func (n *Node) addSubcells(list []psisi.Subcell) {
	for _, s := range list {
		n.add(fmt.Sprint("subcell ", s.Extension), "%s", areaName(s.Area))
	}
}

func areaName(a psisi.Area) string {
	if a == (psisi.Area{}) {
		return "no area"
	}
	south, west, north, east := a.Degrees()
	return fmt.Sprintf("latitude %.3f to %.3f, longitude %.3f to %.3f", south, north, west, east)
}
