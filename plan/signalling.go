package plan

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"time"

	ipmac "github.com/dvbh-playout/dvbh/int"
	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/mpe"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

type sectioned interface {
	Sections() ([]ts.Section, error)
}

// buildTables derives all signalling from the plan, one Table for each PID.
func (p *Plan) buildTables() []Table {
	var tables []Table
	p.Versions = Versions{}
	// add sets a table's version, and puts it on its PID. A table too long is a mistake at v.
	add := func(pid ts.PID, key, name string, interval time.Duration, t sectioned, version *uint8, v value) {
		sections, err := t.Sections()
		if err == nil {
			*version = p.versionOf(name, sections)
			sections, err = t.Sections()
		}
		if err != nil {
			v.failf("%v", err)
		}
		i := slices.IndexFunc(tables, func(t Table) bool { return t.PID == pid })
		if i < 0 {
			i, tables = len(tables), append(tables, Table{PID: pid, Interval: interval, key: key})
		}
		tables[i].Sections = append(tables[i].Sections, sections...)
	}
	every, services := p.Intervals, p.at.get("services")

	pat := p.pat()
	add(psisi.PIDPAT, "pat", "pat", every.PAT, pat, &pat.Version, services)
	if cat := p.cat(); cat != nil {
		add(psisi.PIDCAT, "pmt", "cat", every.PMT, cat, &cat.Version, services)
	}
	versions := map[*Platform]uint8{}
	for _, platform := range p.Platforms {
		table := p.intOf(platform)
		add(platform.INTPID, "int", intName(platform), every.INT, table, &table.Version, platform.at.value)
		versions[platform] = table.Version
	}
	for _, s := range p.Services {
		pmt := p.pmt(s, versions)
		add(s.PMTPID, "pmt", fmt.Sprint("pmt ", s.ID), every.PMT, pmt, &pmt.Version, s.at.value)
	}
	nit, bat := p.nit()
	add(psisi.PIDNIT, "nit", "nit", every.NIT, nit, &nit.Version, services)
	sdt := p.sdt(p.Services...)
	if p.host.SDT != nil {
		sdt.Services = slices.Concat(p.host.SDT.Services, sdt.Services)
	}
	add(psisi.PIDSDT, "sdt", "sdt", every.SDT, sdt, &sdt.Version, services)
	if bat != nil {
		add(psisi.PIDSDT, "sdt", "bat", every.SDT, bat, &bat.Version, services)
	}
	for i := range tables {
		tables[i].Sections = append(tables[i].Sections, p.host.Others[tables[i].PID]...)
	}
	return append(tables, Table{PID: psisi.PIDTDT, Interval: every.TDT, key: "tdt", Sections: p.Network.timeSections(time.Unix(0, 0))})
}

func (n *Network) timeSections(now time.Time) []ts.Section {
	tot, _ := n.TOT(now).Append(nil) // one short descriptor always fits
	return []ts.Section{psisi.AppendTDT(nil, now), tot}
}

func (p *Plan) pat() *psisi.PAT {
	t := &psisi.PAT{TransportStreamID: p.Multiplex.TransportStreamID, Programs: append([]psisi.Program{{PID: psisi.PIDNIT}}, p.host.programs()...)}
	for _, s := range p.Services {
		t.Programs = append(t.Programs, psisi.Program{Number: s.ID, PID: s.PMTPID})
	}
	return t
}

func (p *Plan) pmt(s *Service, intVersions map[*Platform]uint8) *psisi.PMT {
	t := &psisi.PMT{ServiceID: s.ID, PCRPID: s.pcrPID(), Descriptors: slices.Clone(s.access)}
	for _, stream := range s.Streams {
		streamType := psisi.StreamMPE
		if stream.Framed() {
			streamType = psisi.StreamDVBH
		}
		t.Streams = append(t.Streams, psisi.ElementaryStream{Type: streamType, PID: stream.PID, Descriptors: []psisi.Descriptor{
			psisi.StreamIdentifier{ComponentTag: stream.ComponentTag},
			psisi.DataBroadcastID{ID: psisi.BroadcastMPE},
		}})
	}
	for _, data := range s.Data {
		t.Streams = append(t.Streams, data.inPMT())
		for _, d := range data.deferred {
			t.Descriptors = append(t.Descriptors, psisi.DeferredTag(d[0], p.Multiplex.TransportStreamID, d[1], p.Network.OriginalID))
		}
	}
	var pids []ts.PID
	carried := map[ts.PID][]ipmac.Notification{}
	for _, platform := range p.Platforms {
		if platform.INTService != s {
			continue
		}
		if carried[platform.INTPID] == nil {
			pids = append(pids, platform.INTPID)
		}
		carried[platform.INTPID] = append(carried[platform.INTPID],
			ipmac.Notification{Platform: platform.ID, Action: ipmac.ActionLocate, Versioned: true, Version: intVersions[platform]})
	}
	for _, pid := range pids {
		t.Streams = append(t.Streams, psisi.ElementaryStream{Type: psisi.StreamPrivateSections, PID: pid, Descriptors: []psisi.Descriptor{
			psisi.DataBroadcastID{ID: psisi.BroadcastINT, Selector: ipmac.NotificationSelector(carried[pid]...)},
		}})
	}
	return t
}

func (p *Plan) sdt(services ...*Service) *psisi.SDT {
	t := &psisi.SDT{TransportStreamID: p.Multiplex.TransportStreamID, OriginalNetworkID: p.Network.OriginalID}
	for _, s := range services {
		loop := []psisi.Descriptor{psisi.Service{Type: s.Type, Provider: s.Provider, Name: s.Name}}
		for _, stream := range s.Streams {
			info := psisi.MPEInfo{MACAddressRange: 6, MACIPMapping: true, MaxSectionsPerDatagram: inet.MaxDatagram/mpe.MaxPayload + 1}
			if stream.Framed() {
				// Real-time parameters take the other four bytes of the MAC (EN 301 192, 9.5.0).
				info.MACAddressRange, info.MaxSectionsPerDatagram = 2, 1
			}
			loop = append(loop, psisi.DataBroadcast{
				ID: psisi.BroadcastMPE, ComponentTag: stream.ComponentTag, Selector: info.Selector(),
				Language: p.Network.Language, Text: stream.Name,
			})
		}
		for _, data := range s.Data {
			loop = append(loop, data.inSDT(p.Network.Language)...)
		}
		t.Services = append(t.Services, psisi.SDTService{ID: s.ID, RunningStatus: psisi.Running, Scrambled: s.access != nil, Descriptors: loop})
	}
	return t
}

func (p *Plan) linkage(platform *Platform) psisi.Linkage {
	return psisi.Linkage{
		TransportStreamID: p.Multiplex.TransportStreamID,
		OriginalNetworkID: p.Network.OriginalID,
		ServiceID:         platform.INTService.ID,
		Type:              ipmac.LinkageINT,
		Data:              ipmac.LinkageData(ipmac.LinkedPlatform{ID: platform.ID, Names: platform.Names}),
	}
}

// serviceList lists our services after some others. A loop has one complete list or none (TR 101 211, 4.2.1.2.2),
// so there is none for more than 85 services, nor for a neighbour, which may have services that the plan does not know.
func (p *Plan) serviceList(listed []psisi.ListedService) []psisi.Descriptor {
	for _, s := range p.Services {
		listed = slices.DeleteFunc(listed, func(l psisi.ListedService) bool { return l.ID == s.ID }) // a host may announce ours already
		listed = append(listed, psisi.ListedService{ID: s.ID, Type: s.Type})
	}
	if len(listed) > psisi.MaxDescriptorData/3 {
		return nil
	}
	return []psisi.Descriptor{psisi.ServiceList{Services: listed}}
}

// nit returns the NIT, and the BAT if this multiplex carries one.
func (p *Plan) nit() (nit, bat *psisi.NIT) {
	cells, multiplexes := p.describeCells()
	nit = &psisi.NIT{TableID: psisi.TableNIT, ID: p.Network.ID, Descriptors: []psisi.Descriptor{psisi.NetworkName{Name: p.Network.Name}}, Multiplexes: multiplexes}
	if hosts, complete := p.host.listedServices(); complete {
		multiplexes[0].Descriptors = append(multiplexes[0].Descriptors, p.serviceList(hosts)...)
	}
	linking := nit
	if n := p.Network.Notification; n != nil {
		nit.Descriptors = append(nit.Descriptors, psisi.Linkage{
			TransportStreamID: n.TransportStreamID, OriginalNetworkID: n.OriginalNetworkID, Type: ipmac.LinkageDeferred, Data: n.Data(),
		})
		if p.isHere(n) {
			bat = &psisi.NIT{TableID: psisi.TableBAT, ID: n.BouquetID, Descriptors: []psisi.Descriptor{psisi.BouquetName{Name: n.BouquetName}}, Multiplexes: slices.Clone(multiplexes[:1])}
			bat.Multiplexes[0].Descriptors = p.serviceList(nil)
			linking = bat
		}
	}
	for _, platform := range p.Platforms {
		linking.Descriptors = append(linking.Descriptors, p.linkage(platform))
	}
	nit.Descriptors = append(nit.Descriptors, cells...)
	p.host.mergeNIT(nit)
	return nit, bat
}

func (platform *Platform) descriptors() []psisi.Descriptor {
	var loop []psisi.Descriptor
	for _, name := range platform.Names {
		loop = append(loop, name)
	}
	for _, name := range platform.Providers {
		loop = append(loop, ipmac.ProviderName(name))
	}
	return append(loop, platform.access...)
}

func (p *Plan) intOf(platform *Platform) *ipmac.Table {
	t := &ipmac.Table{Platform: platform.ID, Action: ipmac.ActionLocate, Descriptors: platform.descriptors()}
	for _, s := range p.Streams {
		if s.Platform != platform || s.EMM != nil {
			continue
		}
		operational := slices.Clone(s.alsoAt) // first, so that descriptor 0x77 does not govern them
		if s.Framed() {
			operational = append(operational, s.Budget.Signalled)
		}
		operational = append(operational, p.locations(s)...)
		targets := ipmac.Targets(s.Announced)
		if platform.maskTargets {
			targets = asMasks(targets)
		}
		t.Entries = append(t.Entries, ipmac.Entry{Targets: append(targets, s.targets...), Operational: operational})
	}
	return t
}

// asMasks rewrites slash descriptors without a source as address and mask descriptors.
func asMasks(targets []psisi.Descriptor) []psisi.Descriptor {
	var list []psisi.Descriptor
	for _, d := range targets {
		slash, ok := d.(ipmac.TargetSlash)
		if !ok {
			list = append(list, d)
			continue
		}
		for rest := slash.Prefixes; len(rest) > 0; {
			bits, width := rest[0].Bits(), rest[0].Addr().BitLen()
			var target ipmac.TargetMask
			target.Mask, _ = netip.AddrFromSlice(net.CIDRMask(bits, width))
			for len(rest) > 0 && rest[0].Bits() == bits && (len(target.Addresses)+2)*width/8 <= psisi.MaxDescriptorData {
				target.Addresses, rest = append(target.Addresses, rest[0].Addr()), rest[1:]
			}
			list = append(list, target)
		}
	}
	return list
}

// checkDescriptors finds names that are too long together, where they stand in the plan.
func (p *Plan) checkDescriptors() {
	for _, s := range p.Services {
		if _, err := p.sdt(s).Sections(); err != nil {
			s.at.get("name").failf("the names of the service, its provider and its streams do not fit the SDT: %v", err)
		}
	}
	for _, platform := range p.Platforms {
		if _, err := psisi.MarshalDescriptors(append(platform.descriptors(), p.linkage(platform))); err != nil {
			platform.at.get("name").failf("the platform's names do not fit the NIT and INT: %v", err)
		}
	}
}
