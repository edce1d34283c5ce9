package headend

import (
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"strings"

	ipmac "github.com/dvbh-playout/dvbh/int"
	"github.com/dvbh-playout/dvbh/internal/format/alfec"
	"github.com/dvbh-playout/dvbh/internal/format/sdns"
	"github.com/dvbh-playout/dvbh/internal/port/output"
	"github.com/dvbh-playout/dvbh/internal/serve/rtsp"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

// Publication is all records of a plan. The provider's comes first, and then the broadcast record.
type Publication struct {
	Segments []sdns.Segment
	// Versions also has those of segments that have gone.
	Versions plan.Versions

	plan *plan.Plan
}

// Publish makes a plan's records, with versions that go on from earlier ones.
func Publish(p *plan.Plan, earlier plan.Versions) (*Publication, error) {
	h, b := p.HeadEnd, &Publication{Versions: plan.Versions{}, plan: p}
	maps.Copy(b.Versions, earlier)
	services := b.services()
	b.add(sdns.Broadcast, sdns.Marshal(sdns.Broadcast, sdns.Offering{DomainName: h.Domain, Lists: []sdns.ServiceList{{Services: services}}}, ""))
	b.add(sdns.Packages, sdns.Marshal(sdns.Packages, sdns.Offering{DomainName: h.Domain, Packages: packages(h, services)}, ""))
	for _, path := range h.Records {
		if err := b.addFile(path); err != nil {
			return nil, fmt.Errorf("dvb_ip.records: %s: %w", path, err)
		}
	}
	key, provider := sdns.Key{Provider: h.ProviderID, Payload: sdns.Providers}, sdns.Offering{Providers: []sdns.Provider{b.provider()}}
	version := b.versionOf(key, sdns.Marshal(sdns.Providers, provider, ""))
	provider.Providers[0].Version = fmt.Sprint(version)
	b.Segments = slices.Insert(b.Segments, 0, sdns.Segment{Key: key, Version: version, Data: sdns.Marshal(sdns.Providers, provider, fmt.Sprint(version))})
	return b, nil
}

// versionOf keeps a version exactly while the content stays. Without a past it derives one from that.
func (b *Publication) versionOf(key sdns.Key, content []byte) uint8 {
	name, v := fmt.Sprintf("%02x %04x", uint8(key.Payload), key.ID), plan.Version{Checksum: ts.CRC(content)}
	old, known := b.Versions[name]
	if v.Number = old.Number; !known {
		v.Number = uint8(v.Checksum)
	} else if old.Checksum != v.Checksum {
		v.Number++
	}
	b.Versions[name] = v
	return v.Number
}

func (b *Publication) add(kind sdns.Payload, document []byte) {
	key := sdns.Key{Provider: b.plan.HeadEnd.ProviderID, Payload: kind}
	for _, s := range b.Segments {
		if s.Payload == kind {
			key.ID++
		}
	}
	version := b.versionOf(key, sdns.WithVersion(document, 0))
	b.Segments = append(b.Segments, sdns.Segment{Key: key, Version: version, Data: sdns.WithVersion(document, version)})
}

func (b *Publication) addFile(path string) error {
	if info, err := os.Stat(path); err != nil {
		return errors.Unwrap(err)
	} else if !info.Mode().IsRegular() {
		return errors.New("it is not a regular file")
	}
	f, err := os.Open(path)
	if err != nil {
		return errors.Unwrap(err)
	}
	defer f.Close()
	document, err := io.ReadAll(io.LimitReader(f, sdns.MaxRecord+1))
	if err == nil {
		document, err = sdns.Normalize(document)
	}
	if err != nil {
		return err
	}
	record, kind, err := sdns.Parse(document)
	if err != nil {
		return err
	}
	if kind == 0 || kind == sdns.Providers {
		return fmt.Errorf("it has a %s, and needs an offering such as CoDDiscovery, ServicesFromOtherSP or BCGDiscovery", record.Offerings[0].XMLName.Local)
	}
	for _, o := range record.Offerings {
		if !strings.EqualFold(o.DomainName, b.plan.HeadEnd.Domain) {
			return fmt.Errorf("its DomainName is %q, and the plan's domain %s", o.DomainName, b.plan.HeadEnd.Domain)
		}
	}
	if len(sdns.WithVersion(document, 255)) > sdns.MaxRecord {
		return fmt.Errorf("with its versions it has more than the %d MiB that a record may", sdns.MaxRecord>>20)
	}
	b.add(kind, document)
	return nil
}

func texts(names []ipmac.PlatformName) (list []sdns.Text) {
	for _, n := range names {
		list = append(list, sdns.Text{Language: n.Language.String(), Text: n.Name.String()})
	}
	return list
}

// onAir returns the SDT, which has the services of a shared multiplex too.
func onAir(p *plan.Plan) *psisi.SDT {
	sections := p.Tables[slices.IndexFunc(p.Tables, func(t plan.Table) bool { return t.PID == psisi.PIDSDT })].Sections
	sdt, _ := psisi.ParseSDT(slices.DeleteFunc(slices.Clone(sections), func(s ts.Section) bool { return s.TableID() != psisi.TableSDT })...) // it is our own
	return sdt
}

func serviceName(id uint16) string { return fmt.Sprint("service-", id) }

func (b *Publication) services() (list []sdns.Service) {
	p, h := b.plan, b.plan.HeadEnd
	common := sdns.Service{MaxBitrate: fmt.Sprint(int64((p.Multiplex.Clock.BitRate() + ts.Kbps - 1) / ts.Kbps))}
	for _, out := range p.Outputs {
		if group, ok := out.UDP.Group(); ok && group.Is4() {
			common.Location.Multicast = append(common.Location.Multicast, b.multicast(out.UDP))
		}
	}
	if h.RTSP != nil {
		common.Location.RTSP = []string{"rtsp://" + h.RTSP.Public + rtsp.Path}
	}
	sdt := onAir(p)
	for _, described := range sdt.Services {
		s := common
		s.Identifier.ServiceName = serviceName(described.ID)
		s.Triplet = &sdns.Triplet{OriginalNetwork: fmt.Sprint(sdt.OriginalNetworkID), TransportStream: fmt.Sprint(sdt.TransportStreamID), Service: fmt.Sprint(described.ID)}
		if names := psisi.Find[psisi.Service](described.Descriptors); len(names) > 0 && !h.FullSI {
			s.SI = &sdns.SI{ServiceType: fmt.Sprintf("%02x", names[0].Type), Named: sdns.Named{Names: texts([]ipmac.PlatformName{{Language: p.Network.Language, Name: names[0].Name}})}}
		}
		list = append(list, s)
	}
	return list
}

func (b *Publication) source() string {
	if source := b.plan.HeadEnd.Source; source.IsValid() {
		return source.String()
	}
	return ""
}

func (b *Publication) multicast(out *plan.UDPOutput) sdns.Multicast {
	m := sdns.Multicast{Source: b.source(), Address: out.Host, Port: fmt.Sprint(out.Port), Streaming: "udp"}
	if out.RTP {
		m.Streaming = "rtp"
	}
	if out.Columns == 0 {
		return m
	}
	fec, milliseconds := output.FEC(out, b.plan.Multiplex.Clock)
	m.Base, m.FECMaxBlockSize, m.FECMaxBlockTime = &sdns.Layer{Port: fmt.Sprint(out.Port + alfec.ColumnPort)}, fmt.Sprint(fec.MaxBlock), fmt.Sprint(milliseconds)
	if fec.OTI != nil {
		m.Enhancements, m.FECOTI = []sdns.Layer{{Port: fmt.Sprint(out.Port + alfec.RaptorPort)}}, base64.StdEncoding.EncodeToString(fec.OTI)
	}
	return m
}

func packages(h *plan.HeadEnd, services []sdns.Service) (list []sdns.Package) {
	for _, planned := range h.Packages {
		chosen := services
		if len(planned.Services) > 0 {
			chosen = nil
		}
		for _, s := range planned.Services {
			chosen = append(chosen, services[slices.IndexFunc(services, func(listed sdns.Service) bool { return listed.Identifier.ServiceName == serviceName(s.ID) })])
		}
		pack := sdns.Package{ID: fmt.Sprintf("%04x", planned.ID), Names: texts(planned.Names)}
		for i, s := range chosen {
			pack.Services = append(pack.Services, sdns.PackagedService{Identifier: s.Identifier, Triplet: s.Triplet, Channel: fmt.Sprint(i + 1)})
		}
		list = append(list, pack)
	}
	return list
}

func (b *Publication) provider() sdns.Provider {
	h := b.plan.HeadEnd
	var payloads []sdns.PayloadList
	for kind := sdns.Broadcast; kind <= sdns.Guide; kind++ {
		list := sdns.PayloadList{ID: fmt.Sprintf("%02x", uint8(kind))}
		for _, s := range b.Segments {
			if s.Payload == kind {
				list.Segments = append(list.Segments, sdns.ListedSegment{ID: fmt.Sprintf("%04x", s.ID), Version: fmt.Sprint(s.Version)})
			}
		}
		if len(list.Segments) > 0 {
			payloads = append(payloads, list)
		}
	}
	provider, places := sdns.Provider{DomainName: h.Domain, LogoURI: h.Logo, Names: texts(h.Names), Descriptions: texts(h.Descriptions)}, new(sdns.Places)
	if h.Push != nil {
		provider.Offering, places.Push = places, []sdns.Place{{Source: b.source(), Address: h.Push.Host, Port: fmt.Sprint(h.Push.Port), Payloads: payloads}}
	}
	if h.HTTP != nil {
		provider.Offering, places.Pull = places, []sdns.Place{{Location: "http://" + h.HTTP.Public + sdns.Path, Payloads: payloads}}
	}
	return provider
}
