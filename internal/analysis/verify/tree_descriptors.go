package verify

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	ipmac "github.com/dvbh-playout/dvbh/int"
	"github.com/dvbh-playout/dvbh/psisi"
)

func (n *Node) addDescriptors(loop []psisi.Descriptor) {
	for _, d := range loop {
		n.addDescriptor(d)
	}
}

// addDescriptor adds what a descriptor says. An unknown descriptor is shown as bytes.
func (n *Node) addDescriptor(d psisi.Descriptor) {
	if flows := ipmac.Flows([]psisi.Descriptor{d}); len(flows) > 0 {
		n.addTargets(d, flows)

		return
	}

	switch d := d.(type) {
	// Names.
	case psisi.NetworkName:
		n.add("name", "%s", quoted(d.Name))
	case psisi.BouquetName:
		n.add("name", "%s", quoted(d.Name))
	case ipmac.PlatformName:
		n.add("name in "+language(d.Language), "%s", quoted(d.Name))
	case ipmac.ProviderName:
		n.add("provider in "+language(d.Language), "%s", quoted(d.Name))

	// Services and their components.
	case psisi.Service:
		n.addService(d)
	case psisi.ServiceList:
		n.addServiceList(d)
	case psisi.StreamIdentifier:
		n.add("component tag", "%d", d.ComponentTag)
	case psisi.Linkage:
		n.addLinkage(d)

	// Data broadcasting.
	case psisi.DataBroadcastID:
		n.addDataBroadcastID(d)
	case psisi.DataBroadcast:
		n.addDataBroadcast(d)
	case psisi.MaximumBitrate:
		n.add("maximum bit rate", "%v", d.Rate)
	case psisi.SmoothingBuffer:
		n.add("smoothing buffer", "%d bytes, leak rate %v", d.Size, d.LeakRate)
	case psisi.CarouselIdentifier:
		n.add("carousel id", "%d, format % X", d.ID, d.Format)
	case psisi.TimeSliceFEC:
		n.addTimeSliceFEC(d)

	// The network.
	case psisi.TerrestrialDelivery:
		n.addDelivery(d)
	case psisi.CellList:
		n.addCellList(d)
	case psisi.CellFrequencyLink:
		n.addCellFrequencies(d)
	case psisi.LocalTimeOffsets:
		n.addLocalTimes(d)

	// Conditional access.
	case psisi.CA:
		n.add(fmt.Sprintf("CA system 0x%04X on PID %v", d.System, d.PID), "% X", d.Data)
	case psisi.ECMRepetition:
		n.add(fmt.Sprintf("ECMs of CA system 0x%04X", d.System), "within %s", spell(d.Interval))

	default:
		raw := d.Raw()
		n.add(fmt.Sprintf("descriptor 0x%02X", raw.Tag), "% X", raw.Data)
	}
}

// addTargets adds the flows that a target descriptor of an INT names.
func (n *Node) addTargets(d psisi.Descriptor, flows []ipmac.Flow) {
	form := "slash"
	if _, isMask := d.(ipmac.TargetMask); isMask {
		form = "mask"
	}

	for _, flow := range flows {
		n.add(fmt.Sprint("target ", flow), "in %s form", form)
	}
}

func (n *Node) addService(d psisi.Service) {
	n.add("name", "%s", quoted(d.Name))
	n.add("provider", "%s", quoted(d.Provider))
	n.add("service_type", "0x%02X", d.Type)
}

func (n *Node) addServiceList(d psisi.ServiceList) {
	for _, service := range d.Services {
		n.add(fmt.Sprint("service ", service.ID), "service_type 0x%02X", service.Type)
	}
}

func (n *Node) addLinkage(d psisi.Linkage) {
	multiplex := multiplexName(d.TransportStreamID, d.OriginalNetworkID)

	platforms, err := ipmac.ParseLinkageData(d.Data)
	if d.Type != ipmac.LinkageINT || err != nil {
		n.add(fmt.Sprintf("linkage 0x%02X", d.Type), "service %d of %s; data % X", d.ServiceID, multiplex, d.Data)

		return
	}

	for _, platform := range platforms {
		label := fmt.Sprint("linkage to the INT of platform ", platform.ID)
		linkage := n.add(label, "service %d of %s", d.ServiceID, multiplex)

		for _, name := range platform.Names {
			linkage.addDescriptor(name)
		}
	}
}

func (n *Node) addDataBroadcastID(d psisi.DataBroadcastID) {
	id := n.add("data_broadcast_id", "0x%04X", d.ID)

	notifications, err := ipmac.ParseNotificationSelector(d.Selector)
	if d.ID != psisi.BroadcastINT || err != nil {
		id.addRawSelector(d.Selector)

		return
	}

	for _, notification := range notifications {
		table := id.add(fmt.Sprint("INT of platform ", notification.Platform), "action_type %d", notification.Action)
		table.Note = fmt.Sprint("version ", notification.Version)
	}
}

func (n *Node) addDataBroadcast(d psisi.DataBroadcast) {
	component := n.add(fmt.Sprint("component ", d.ComponentTag), "data_broadcast_id 0x%04X", d.ID)
	component.add("text", "%s in %s", quoted(d.Text), language(d.Language))

	if info, isMPE := d.MPEInfo(); isMPE {
		component.add("MAC_address_range", "%d", info.MACAddressRange)
		component.add("MAC/IP mapping", "%s", onOff(info.MACIPMapping))
		component.add("32-bit alignment", "%s", onOff(info.Aligned))
		component.add("max_sections_per_datagram", "%d", info.MaxSectionsPerDatagram)

		return
	}

	if info, isCarousel := d.CarouselInfo(); isCarousel {
		component.add("carousel", "%d layers, leak rate %v, first object %s",
			info.Layers, info.LeakRate, quoted(info.Object))

		return
	}

	component.addRawSelector(d.Selector)
}

func (n *Node) addRawSelector(selector []byte) {
	if len(selector) > 0 {
		n.add("selector", "% X", selector)
	}
}

func (n *Node) addTimeSliceFEC(d psisi.TimeSliceFEC) {
	const bytesPerKbit = 1024 / 8

	if !isDefined(&d) {
		n.add("descriptor 0x77", "% X", d.Raw().Data)

		return
	}

	n.add("time slicing", "%s", onOff(d.TimeSlicing))

	if d.MPEFEC == 0 {
		n.add("MPE-FEC", "off")
	} else {
		n.add("MPE-FEC", "%d rows", d.FrameSize.Rows())
	}

	if d.TimeSlicing {
		n.add("burst size", "%d kbit", d.FrameSize.BurstBytes()/bytesPerKbit)
		n.add("max_burst_duration", "%s", spell(d.MaxBurstDuration.Duration()))
	}

	n.add("max_average_rate", "%v", d.MaxAverageRate.BitRate())
}

func (n *Node) addDelivery(d psisi.TerrestrialDelivery) {
	n.add("frequency", "%v", d.Frequency)

	modulation := n.add("modulation", "%v", d.Modulation)
	if d.Modulation.Hierarchy != psisi.NoHierarchy {
		modulation.add("code rates", "HP %v, LP %v", d.Modulation.CodeRateHP, d.Modulation.CodeRateLP)
	}

	n.add("DVB-H", "time slicing %s, MPE-FEC %s, in-depth interleaver %s",
		onOff(d.TimeSlicing), onOff(d.MPEFEC), onOff(d.Modulation.InDepthInterleaver))
}

func (n *Node) addCellList(d psisi.CellList) {
	for _, c := range d.Cells {
		cell := n.add(fmt.Sprint("cell ", c.ID), "%s", areaName(c.Area))

		for _, subcell := range c.Subcells {
			cell.add(fmt.Sprint("subcell ", subcell.Extension), "%s", areaName(subcell.Area))
		}
	}
}

func (n *Node) addCellFrequencies(d psisi.CellFrequencyLink) {
	for _, c := range d.Cells {
		cell := n.add(fmt.Sprint("cell ", c.ID), "%v", c.Frequency)

		for _, transposer := range c.Transposers {
			cell.add(fmt.Sprint("subcell ", transposer.Extension), "%v", transposer.Frequency)
		}
	}
}

func (n *Node) addLocalTimes(d psisi.LocalTimeOffsets) {
	for _, r := range d.Regions {
		label := fmt.Sprintf("local time in %s, region %d", psisi.Text(r.Country[:]), r.Region)
		change := r.Change.UTC().Format(time.DateTime)

		n.add(label, "UTC%+g h, from %s UTC%+g h", r.Offset.Hours(), change, r.NextOffset.Hours())
	}
}

func areaName(a psisi.Area) string {
	if a == (psisi.Area{}) {
		return "no area"
	}

	south, west, north, east := a.Degrees()

	return fmt.Sprintf("latitude %.3f to %.3f, longitude %.3f to %.3f", south, north, west, east)
}

func quoted(t psisi.Text) string {
	return strconv.Quote(t.String())
}

func language(c psisi.Code) string {
	return strings.ToLower(psisi.Text(c[:]).String())
}
