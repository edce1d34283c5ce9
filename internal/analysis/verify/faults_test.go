package verify

import (
	"bytes"
	"encoding/binary"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/flute"
	ipmac "github.com/dvbh-playout/dvbh/int"
	"github.com/dvbh-playout/dvbh/internal/format/alfec"
	"github.com/dvbh-playout/dvbh/internal/format/capture"
	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/internal/format/mip"
	"github.com/dvbh-playout/dvbh/internal/receive/recording"
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
	"github.com/dvbh-playout/dvbh/mpe"
	"github.com/dvbh-playout/dvbh/mpefec"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

// planting is a good stream that a case spoils.
type planting struct {
	*testing.T
	fixture.Stream
	// A case may set the bytes of the file, datagrams to send them in, or a plan to compare with.
	file      []byte
	datagrams [][]byte
	plan      string
	// protected sends the datagrams with FEC, and loses some.
	protected bool
}

func (p *planting) lengthen(length time.Duration) { p.Stream = goodStream(p.T, goodPlan, length) }

// deliver puts 35 s of a FLUTE session on air. Edit may change a packet of a round, or say no to it.
func (p *planting) deliver(edit func(round int, packet *flute.Packet) bool) {
	c := flute.NewCarousel(flute.Session{TSI: 1, Validity: time.Hour}, flute.Allowance{Length: time.Second, Bytes: 8000})
	c.SetFiles([]*flute.File{flute.NewFile("a.txt", "", sample.Noise(1, 9000)), flute.NewFile("b.txt", "", sample.Noise(2, 3000))})
	udp := inet.UDP{Source: netip.MustParseAddrPort("192.0.2.1:1"), Destination: netip.MustParseAddrPort("239.1.1.1:4001"), TTL: 1}
	var traffic []sample.Arrival
	for round := range 35 {
		at := time.Duration(round) * time.Second
		for _, d := range c.Round(sample.Epoch.Add(at)) {
			if packet, _ := flute.ParsePacket(bytes.Clone(d.Packet)); edit == nil || edit(round, &packet) {
				traffic = append(traffic, sample.Arrival{At: at, Data: udp.Append(nil, packet.Append(nil))})
			}
		}
	}
	const text = "multiplex: {frequency: 602 MHz, bandwidth: 5 MHz, constellation: QPSK, code_rate: 1/2, guard_interval: 1/4}\n" +
		"services: [{streams: [{destinations: 239.1.1.1, rate: 80 kbit/s}]}]"
	p.Stream = fixture.Encapsulate(p.T, fixture.Plan(p.T, text), 38*time.Second, traffic)
}

// editFDT changes the text of the FDT from a round on.
func editFDT(from int, old, fresh string) func(int, *flute.Packet) bool {
	return func(round int, packet *flute.Packet) bool {
		if round >= from {
			packet.Symbols = bytes.Replace(packet.Symbols, []byte(old), []byte(fresh), 1)
		}
		return true
	}
}

// inSFN makes the stream with MIPs, which edit may change.
func (p *planting) inSFN(edit func(n int, m *mip.MIP)) {
	p.Stream = goodStream(p.T, strings.Replace(goodPlan, "1/4}", "1/4, sfn: on}", 1), 8*time.Second)
	p.editMIPs(edit)
}

// editMIPs also counts them anew, which changes their CRC.
func (p *planting) editMIPs(edit func(n int, m *mip.MIP)) {
	for n, i := range p.On(mip.PID) {
		m, _ := mip.Parse(&p.Stream[i])
		if edit != nil {
			edit(n, &m)
		}
		m.Put(&p.Stream[i], uint8(n))
	}
}

func (p *planting) capture() []byte {
	var all []sample.Arrival
	encoder := alfec.NewEncoder(5, 10, 0.1)
	for i, d := range p.datagrams {
		send := func(port int, packet []byte) {
			udp := inet.UDP{Source: netip.MustParseAddrPort("192.0.2.7:4000"), Destination: netip.AddrPortFrom(netip.MustParseAddr("239.0.0.1"), uint16(1234+port)), TTL: 1}
			all = append(all, sample.Arrival{At: time.Duration(i) * 3385 * time.Microsecond, Data: udp.Append(nil, packet)})
		}
		if !p.protected || i != 3 && i/15 != 50 { // one for the columns, and too many for them
			send(0, d)
		}
		if p.protected && len(d) == len(p.datagrams[0]) {
			encoder.Add(d, send)
		}
	}
	return sample.Pcap(all)
}

func realTime(s *fixture.Section) mpe.RealTime { return mpe.ParseRealTime([4]byte(s.Section[8:])) }

// burst returns the sections of a stream's third burst or frame.
func (p *planting) burst(pid ts.PID) (sections []*fixture.Section) {
	n := 0
	for _, s := range p.Sections(pid) {
		if n == 2 {
			sections = append(sections, s)
		}
		n += bit(realTime(s).FrameBoundary)
	}
	return sections
}

func (p *planting) columns() []*fixture.Section {
	return slices.DeleteFunc(p.burst(both), func(s *fixture.Section) bool { return s.TableID() != mpefec.TableID })
}

func (p *planting) packetsOf(sections []*fixture.Section) (numbers []int) {
	for _, s := range sections {
		numbers = append(numbers, s.Packets...)
	}
	return numbers
}

func retime(change func(*mpe.RealTime), sections ...*fixture.Section) {
	for _, s := range sections {
		r := realTime(s)
		change(&r)
		b := r.Bytes()
		copy(s.Section[8:], b[:])
		s.Save()
	}
}

func poke(offset int, mask byte, sections ...*fixture.Section) {
	for _, s := range sections {
		s.Section[offset] ^= mask
		s.Save()
	}
}

func (p *planting) withhold(pid ts.PID, from, to int) {
	numbers := p.On(pid)
	p.Silence(numbers[from:min(to, len(numbers))]...)
	p.Recount(pid)
}

func edit[T interface{ Sections() ([]ts.Section, error) }](p *planting, pid ts.PID, parse func(...ts.Section) (T, error), change func(T)) {
	p.Replace(pid, func(old ts.Section) ts.Section {
		table, err := parse(old)
		if err != nil {
			p.Fatal(err)
		}
		change(table)
		sections, err := table.Sections()
		if err != nil {
			p.Fatal(err)
		}
		return sections[0]
	})
}

func replaceAll[T psisi.Descriptor](loop []psisi.Descriptor, change func(*T)) {
	for i, d := range loop {
		if typed, ok := d.(T); ok {
			change(&typed)
			loop[i] = typed
		}
	}
}

// editEntry changes descriptors in the INT's entry of the first stream.
func editEntry[T psisi.Descriptor](p *planting, change func(*T)) {
	edit(p, intPID, ipmac.Parse, func(t *ipmac.Table) {
		replaceAll(t.Entries[0].Targets, change)
		replaceAll(t.Entries[0].Operational, change)
	})
}

func (p *planting) editNIT(change func(*psisi.NIT)) { edit(p, psisi.PIDNIT, psisi.ParseNIT, change) }

// television adds a video PID with a PCR, and a PTS if wanted, every so many null packets.
func (p *planting) television(every int, withPTS bool, change func(n int, pcr *int64)) {
	const video = 0x200
	edit(p, newsPMT, psisi.ParsePMT, func(t *psisi.PMT) {
		t.PCRPID, t.Streams = video, append(t.Streams, psisi.ElementaryStream{Type: 0x1B, PID: video})
	})
	clock, n, last := fixture.Plan(p.T, goodPlan).Multiplex.Clock, 0, -every
	// Video takes the place of the first stream, so that no burst holds it up.
	p.Silence(slices.Concat(p.On(both), p.On(sliced))...)
	for _, i := range p.On(ts.NullPID) {
		if i < last+every {
			continue
		}
		pcr := int64(clock.Duration(int64(i))) * 27 / 1000
		if change != nil {
			change(n, &pcr)
		}
		packet := binary.BigEndian.AppendUint32([]byte{0x47, 0x42, 0x00, 0x30 | byte(n%16), 7, 0x10}, uint32(pcr/300>>1))
		packet = binary.BigEndian.AppendUint16(packet, uint16(pcr/300&1<<15|0x7E00|pcr%300))
		packet = append(packet, 0, 0, 1, 0xE0, 0x10, 0, 0x80, 0, 0)
		if withPTS || n%50 == 0 {
			packet = append(packet[:len(packet)-2], 0x80, 5, 0x21, 0, 1, 0, 1)
		}
		copy(p.Stream[i][:], packet)
		n, last = n+1, i
	}
}

func (p *planting) overRTP() {
	for i, chunk := range slices.Collect(slices.Chunk(p.Bytes(), 7*ts.PacketSize)) {
		p.datagrams = append(p.datagrams, append([]byte{0x80, 33, byte(i >> 8), byte(i), 0, 0, 0, 0, 1, 2, 3, 4}, chunk...))
	}
}

// nullRun returns the first of 14 null packets after the first second.
func (p *planting) nullRun() int {
	nulls := p.On(ts.NullPID)
	for i := 2000; ; i++ {
		if nulls[i+13] == nulls[i]+13 {
			return nulls[i]
		}
	}
}

// faults holds, under all the codes that it must give, how to plant each fault.
type fault struct {
	codes string
	plant func(*planting)
}

var faults = []fault{
	{"", func(p *planting) { p.television(60, true, nil) }},
	{"", func(p *planting) { p.overRTP() }},
	{"", func(p *planting) {
		p.Stream[p.nullRun()] = p.Stream[slices.Max(slices.DeleteFunc(p.On(both), func(i int) bool { return i > p.nullRun() }))]
	}},
	{"sync-loss", func(p *planting) {
		p.file = slices.Insert(p.Bytes(), p.nullRun()*ts.PacketSize, sample.Noise(1, 1001)...)
	}},
	{"sync-loss", func(p *planting) { p.file = append(p.Bytes(), sample.Noise(1, 1001)...) }},
	{"sync-byte", func(p *planting) { p.Stream[p.nullRun()][0] = 0x48 }},
	{"frame-damaged transport-error", func(p *planting) { p.Stream[p.burst(both)[3].Packets[2]][1] |= 0x80 }},
	{"continuity frame-damaged", func(p *planting) { p.Silence(p.burst(both)[3].Packets[2]) }},
	{"continuity frame-damaged", func(p *planting) { p.Silence(p.burst(both)[0].Packets[0]) }},
	{"continuity frame-damaged", func(p *planting) { p.Silence(slices.Max(p.packetsOf(p.burst(both)))) }},
	{"continuity datagrams-lost", func(p *planting) { p.Silence(p.packetsOf(p.burst(both)[5:46])...) }},
	{"continuity datagrams-lost", func(p *planting) { p.Silence(p.On(plain)[40]) }},
	{"continuity datagrams-lost", func(p *planting) { p.Silence(p.packetsOf(p.burst(fecOnly)[1:])...) }},
	{"burst-missing continuity datagrams-lost", func(p *planting) { p.Silence(p.packetsOf(p.burst(both))...) }},
	{"crc frame-damaged", func(p *planting) { p.Silence(p.On(both)[50:66]...) }}, // no counter shows a loss of 16
	{"rtp-loss", func(p *planting) {
		p.overRTP()
		p.datagrams = slices.Delete(p.datagrams, p.nullRun()/7+1, p.nullRun()/7+2)
	}},
	{"rtp-order", func(p *planting) { p.overRTP(); slices.Reverse(p.datagrams[500:505]) }},
	{"rtp-repaired", func(p *planting) { p.overRTP(); p.protected = true }},
	{"", func(p *planting) { p.inSFN(nil) }},
	{"mip-structure", func(p *planting) { p.inSFN(nil); p.Stream[p.On(mip.PID)[3]][9] ^= 1 }},
	{"mip-presence", func(p *planting) { p.inSFN(nil); p.Silence(p.On(mip.PID)[3]); p.editMIPs(nil) }},
	{"mip-presence", func(p *planting) { p.inSFN(nil); p.Silence(p.On(mip.PID)[3:]...) }},
	{"mip-presence", func(p *planting) {
		p.inSFN(nil)
		p.Stream[p.nullRun()] = p.Stream[p.On(mip.PID)[1]]
		p.editMIPs(nil)
	}},
	{"mip-pointer", func(p *planting) { p.inSFN(func(n int, m *mip.MIP) { m.Pointer -= uint16(bit(n == 3)) }) }},
	{"mip-periodicity", func(p *planting) {
		p.inSFN(nil)
		from := p.On(mip.PID)[4]
		to := from + slices.IndexFunc(p.Stream[from:], func(packet ts.Packet) bool { return packet.PID() == ts.NullPID })
		m, _ := mip.Parse(&p.Stream[from])
		m.Pointer -= uint16(to - from)
		m.Put(&p.Stream[to], 4)
		p.Silence(from)
	}},
	{"mip-timing", func(p *planting) {
		p.inSFN(func(n int, m *mip.MIP) { m.TimeStamp += time.Duration(bit(n > 3)) * time.Microsecond })
	}},
	{"mip-tps", func(p *planting) { p.inSFN(func(_ int, m *mip.MIP) { m.MPEFEC = false }) }},
	{"mip-rate mip-timing mip-tps", func(p *planting) { p.inSFN(func(_ int, m *mip.MIP) { m.Modulation.GuardInterval = psisi.Guard1of8 }) }},
	{"plan-differs", func(p *planting) { p.inSFN(nil); p.plan = goodPlan }},
	{"crc", func(p *planting) { p.Stream[p.On(psisi.PIDPAT)[9]][15] ^= 1 }},
	{"crc frame-damaged", func(p *planting) { p.Stream[p.burst(both)[3].Packets[2]][99] ^= 1 }},
	{"section-malformed", func(p *planting) { poke(6, 1, p.Sections(psisi.PIDPAT)[9]) }},

	{"pat-interval", func(p *planting) { p.withhold(psisi.PIDPAT, 10, 16) }},
	{"pmt-interval", func(p *planting) { p.withhold(newsPMT, 0, 999) }},
	{"sdt-interval", func(p *planting) { p.withhold(psisi.PIDSDT, 1, 2) }},
	{"nit-interval", func(p *planting) { p.lengthen(14 * time.Second); p.withhold(psisi.PIDNIT, 1, 999) }},
	{"nit-interval", func(p *planting) { p.lengthen(14 * time.Second); p.withhold(psisi.PIDNIT, 0, 999) }},
	{"int-interval", func(p *planting) { p.lengthen(32 * time.Second); p.withhold(intPID, 0, 999) }},
	{"tdt-interval", func(p *planting) { p.lengthen(32 * time.Second); p.withhold(psisi.PIDTDT, 0, 999) }},
	{"table-interval", func(p *planting) {
		p.lengthen(32 * time.Second)
		p.Silence(p.packetsOf(slices.DeleteFunc(p.Sections(psisi.PIDTDT)[2:], func(s *fixture.Section) bool { return s.TableID() == psisi.TableTDT }))...)
		p.Recount(psisi.PIDTDT)
	}},
	{"table-too-often", func(p *planting) {
		at := p.nullRun()
		p.Stream[at], p.Stream[at+5] = p.Stream[p.On(psisi.PIDNIT)[0]], p.Stream[p.On(psisi.PIDNIT)[0]]
		p.Recount(psisi.PIDNIT)
	}},
	{"table-id", func(p *planting) { poke(0, 0x02, p.Sections(psisi.PIDPAT)[9]) }},
	{"table-scrambled", func(p *planting) { p.Stream[p.On(newsPMT)[9]][3] |= 0x80 }},
	{"table-version", func(p *planting) { poke(20, 1, p.Sections(psisi.PIDSDT)[1:]...) }},
	{"int-version", func(p *planting) { poke(5, 2, p.Sections(intPID)...) }},

	{"pid-missing", func(p *planting) { p.television(60, true, nil); p.withhold(0x200, 5, 999) }},
	{"pid-missing", func(p *planting) { p.lengthen(43 * time.Second); p.Silence(p.On(sliced)...) }},
	{"cat-missing", func(p *planting) { copy(p.Stream[p.nullRun()][1:], []byte{0x03, 0x00, 0x90}) }},
	{"pcr-discontinuity pcr-interval", func(p *planting) { p.television(300, true, nil) }},
	{"pcr-discontinuity", func(p *planting) { p.television(60, true, func(n int, pcr *int64) { *pcr += int64(n/99) * 1e8 }) }},
	{"pcr-accuracy", func(p *planting) {
		p.television(60, true, func(n int, pcr *int64) { *pcr += int64(bit(n == 99)) * 40 })
	}},
	{"pts-interval", func(p *planting) { p.television(60, false, nil) }},

	{"linkage-missing", func(p *planting) { p.editNIT(func(t *psisi.NIT) { t.Descriptors = t.Descriptors[:1] }) }},
	{"linkage-dangling", func(p *planting) {
		p.editNIT(func(t *psisi.NIT) { replaceAll(t.Descriptors, func(l *psisi.Linkage) { l.ServiceID = 1 }) })
	}},
	{"linkage-dangling", func(p *planting) {
		p.editNIT(func(t *psisi.NIT) { replaceAll(t.Descriptors, func(l *psisi.Linkage) { l.TransportStreamID++ }) })
	}},
	{"int-unannounced linkage-dangling", func(p *planting) {
		edit(p, intPMT, psisi.ParsePMT, func(t *psisi.PMT) { t.Streams[0].Descriptors = nil })
	}},
	{"platform-hash", func(p *planting) { poke(4, 1, p.Sections(intPID)...) }},
	{"address-unannounced descriptor-missing location-dangling", func(p *planting) { editEntry(p, func(l *ipmac.StreamLocation) { l.ComponentTag = 9 }) }},
	{"address-unannounced descriptor-missing location-dangling", func(p *planting) { editEntry(p, func(l *ipmac.StreamLocation) { l.TransportStreamID = 9 }) }},
	{"location-dangling", func(p *planting) { editEntry(p, func(l *ipmac.StreamLocation) { l.OriginalNetworkID = 9 }) }},
	{"address-unannounced", func(p *planting) {
		editEntry(p, func(d *ipmac.TargetSlash) { d.Prefixes[0] = netip.MustParsePrefix("239.1.2.0/24") })
	}},
	{"location-dangling pid-unreferenced", func(p *planting) { edit(p, newsPMT, psisi.ParsePMT, func(t *psisi.PMT) { t.Streams = nil }) }},
	{"stream-silent", func(p *planting) { p.lengthen(11 * time.Second); p.Silence(p.On(sliced)...) }},
	{"stream-type", func(p *planting) {
		edit(p, newsPMT, psisi.ParsePMT, func(t *psisi.PMT) { t.Streams[0].Type = psisi.StreamMPE })
	}},
	{"multiplex-id", func(p *planting) { edit(p, psisi.PIDSDT, psisi.ParseSDT, func(t *psisi.SDT) { t.TransportStreamID++ }) }},
	{"sdt-mpe-info", func(p *planting) {
		edit(p, psisi.PIDSDT, psisi.ParseSDT, func(t *psisi.SDT) {
			replaceAll(t.Services[0].Descriptors, func(d *psisi.DataBroadcast) { d.Selector[0] |= 0xC0 })
		})
	}},
	{"delivery-bits", func(p *planting) {
		p.editNIT(func(t *psisi.NIT) {
			replaceAll(t.Multiplexes[0].Descriptors, func(d *psisi.TerrestrialDelivery) { d.MPEFEC = false })
		})
	}},
	{"descriptor-missing", func(p *planting) {
		edit(p, intPID, ipmac.Parse, func(t *ipmac.Table) { slices.Reverse(t.Entries[0].Operational) })
	}},
	{"descriptor-invalid", func(p *planting) { editEntry(p, func(d *psisi.TimeSliceFEC) { d.FrameSize = 5 }) }},
	{"descriptor-mode", func(p *planting) { editEntry(p, func(d *psisi.TimeSliceFEC) { d.MPEFEC = 0 }) }},
	{"descriptor-mode", func(p *planting) { editEntry(p, func(d *psisi.TimeSliceFEC) { d.TimeSlicing = false }) }},
	{"descriptor-rows", func(p *planting) { editEntry(p, func(d *psisi.TimeSliceFEC) { d.FrameSize++ }) }},
	{"burst-size descriptor-rows", func(p *planting) { editEntry(p, func(d *psisi.TimeSliceFEC) { d.FrameSize-- }) }},
	{"burst-duration", func(p *planting) { editEntry(p, func(d *psisi.TimeSliceFEC) { d.MaxBurstDuration = 5 }) }},
	{"delta-t-short", func(p *planting) { editEntry(p, func(d *psisi.TimeSliceFEC) { d.MaxBurstDuration = 60 }) }},
	{"average-rate", func(p *planting) { editEntry(p, func(d *psisi.TimeSliceFEC) { d.MaxAverageRate-- }) }},
	{"mac-address", func(p *planting) { poke(3, 1, p.burst(both)[4]) }},
	{"datagram-malformed", func(p *planting) { poke(12, 0xF0, p.Sections(plain)[9]) }},

	{"delta-t-late", func(p *planting) { retime(func(r *mpe.RealTime) { r.DeltaT++ }, p.burst(both)[0]) }},
	{"delta-t-late", func(p *planting) { retime(func(r *mpe.RealTime) { r.DeltaT += 900 }, p.burst(both)[7]) }},
	{"delta-t-late", func(p *planting) { retime(func(r *mpe.RealTime) { r.DeltaT += 5 }, p.burst(sliced)[3]) }},
	{"delta-t-early", func(p *planting) { retime(func(r *mpe.RealTime) { r.DeltaT -= 3 }, p.burst(both)...) }},
	{"delta-t-zero", func(p *planting) { retime(func(r *mpe.RealTime) { r.DeltaT = 0 }, p.burst(both)[7]) }},
	{"delta-t-zero", func(p *planting) { retime(func(r *mpe.RealTime) { r.DeltaT = 0 }, p.burst(both)...) }},
	{"burst-missing", func(p *planting) { p.Silence(p.packetsOf(p.burst(both))...); p.Recount(both) }},
	{"burst-missing", func(p *planting) { p.Silence(p.On(both)[slices.Index(p.On(both), p.burst(both)[0].Packets[0]):]...) }},
	{"bitrate-mismatch delta-t-late", func(p *planting) {
		p.editNIT(func(t *psisi.NIT) {
			replaceAll(t.Multiplexes[0].Descriptors, func(d *psisi.TerrestrialDelivery) { d.Modulation.GuardInterval = psisi.Guard1of8 })
		})
	}},

	{"frame-address", func(p *planting) { retime(func(r *mpe.RealTime) { r.Address++ }, p.burst(both)[4]) }},
	{"frame-address", func(p *planting) { retime(func(r *mpe.RealTime) { r.Address = 0 }, p.burst(both)[4]) }},
	{"frame-address", func(p *planting) { retime(func(r *mpe.RealTime) { r.Address = 7 }, p.burst(both)[0]) }},
	{"frame-address", func(p *planting) { retime(func(r *mpe.RealTime) { r.Address++ }, p.columns()[4]) }},
	{"frame-address", func(p *planting) { retime(func(r *mpe.RealTime) { r.Address = 0 }, p.burst(sliced)[4]) }},
	{"frame-boundary", func(p *planting) { retime(func(r *mpe.RealTime) { r.FrameBoundary = false }, p.burst(both)...) }},
	{"frame-boundary", func(p *planting) { retime(func(r *mpe.RealTime) { r.FrameBoundary = false }, p.burst(sliced)...) }},
	{"frame-boundary", func(p *planting) { retime(func(r *mpe.RealTime) { r.FrameBoundary = true }, p.burst(both)[4]) }},
	{"table-boundary", func(p *planting) { retime(func(r *mpe.RealTime) { r.TableBoundary = false }, p.burst(both)...) }},
	{"table-boundary", func(p *planting) { retime(func(r *mpe.RealTime) { r.TableBoundary = true }, p.burst(both)[4]) }},
	{"frame-index", func(p *planting) { retime(func(r *mpe.RealTime) { r.DeltaT += 7 }, p.burst(fecOnly)...) }},
	{"frame-padding", func(p *planting) { poke(3, 1, p.columns()...) }},
	{"frame-padding", func(p *planting) { poke(3, 1, p.columns()[4]) }},
	{"frame-puncturing", func(p *planting) { poke(7, 2, p.columns()...) }},
	{"frame-parity", func(p *planting) { poke(99, 1, p.columns()[9]) }},
	{"frame-parity", func(p *planting) { poke(99, 1, p.burst(fecOnly)[2]) }},
	{"", func(p *planting) { p.deliver(nil) }},
	{"fdt-malformed object-undeclared", func(p *planting) { p.deliver(editFDT(0, "Expires=", "Expired=")) }},
	{"fdt-expired", func(p *planting) { p.deliver(editFDT(0, `Expires="3`, `Expires="2`)) }},
	{"toi-reuse", func(p *planting) { p.deliver(editFDT(2, `"a.txt"`, `"c.txt"`)) }},
	{"file-content", func(p *planting) {
		p.deliver(func(_ int, packet *flute.Packet) bool { packet.Symbols[0] ^= byte(bit(packet.TOI == 2)); return true })
	}},
	{"object-incomplete", func(p *planting) {
		p.deliver(func(_ int, packet *flute.Packet) bool { return packet.TOI != 1 || packet.Symbol != 2 })
	}},
	{"object-unsent", func(p *planting) { p.deliver(func(_ int, packet *flute.Packet) bool { return packet.TOI != 2 }) }},
	{"object-undeclared object-unsent", func(p *planting) { p.deliver(editFDT(0, `TOI="2"`, `TOI="9"`)) }},
	{"plan-differs", func(p *planting) { p.plan = strings.Replace(goodPlan, "News", "Olds", 1) }},
}

func (p *planting) judge() *Result {
	switch {
	case p.plan != "":
		return judged(p.T, p.Bytes(), fixture.Plan(p.T, p.plan))
	case p.file != nil:
		return judged(p.T, p.file, nil)
	case p.datagrams == nil:
		return judged(p.T, p.Bytes(), nil)
	}
	frames, err := capture.NewReader(fixture.Buffered(p.capture()))
	if err != nil {
		p.Fatal(err)
	}
	reader, err := recording.FromFrames("test", frames, netip.AddrPort{})
	if err != nil {
		p.Fatal(err)
	}
	return finish(terminal.Open(reader, terminal.Options{}), Options{})
}

func TestEachFaultGivesItsCode(t *testing.T) {
	good, planted := goodStream(t, goodPlan, 8*time.Second), map[string]bool{}
	for _, fault := range slices.Concat(faults, dataFaults) {
		for _, name := range strings.Fields(fault.codes) {
			planted[name] = true
		}
		t.Run(fault.codes, func(t *testing.T) {
			p := &planting{T: t, Stream: slices.Clone(good)}
			fault.plant(p)
			if fault.codes != "" && p.file == nil && p.datagrams == nil && p.plan == "" && bytes.Equal(p.Bytes(), good.Bytes()) {
				t.Fatal("nothing was planted")
			}
			if r := p.judge(); codesOf(r) != fault.codes {
				t.Errorf("got%s", details(r))
			}
		})
	}
	for _, c := range Codes {
		if !planted[c.Name] {
			t.Errorf("no test plants %s", c.Name)
		}
	}
}

func TestRepeatsAreCountedAtTheirFirstPlace(t *testing.T) {
	p := &planting{T: t, Stream: goodStream(t, goodPlan, 4*time.Second)}
	wrong := p.burst(both)[2:9]
	poke(3, 1, wrong...)
	r := p.judge()
	if len(r.Findings) != 1 || r.Findings[0].Count != 7 || r.Findings[0].Places[0] != int64(wrong[0].Packets[0]) || r.Findings[0].PID != both {
		t.Error(details(r))
	}
}

// The INT, the PMT and the content never change in the same packet.
func TestAChangeOfPlanIsNoFault(t *testing.T) {
	const text = "multiplex: {frequency: 602 MHz, bandwidth: 5 MHz, constellation: QPSK, code_rate: 1/2, guard_interval: 1/4}\n" +
		"services: [{streams: [{rate: 50 kbit/s, time_slicing: off, mpe_fec: off, destinations: "
	var stream fixture.Stream
	for _, group := range []string{"239.1.1.1", "239.1.1.2"} {
		stream = append(stream, fixture.Encapsulate(t, fixture.Plan(t, text+group+"}]}]"), 7*time.Second, sample.Steady(group, 45_000, 500, 6*time.Second))...)
	}
	stream.Silence(stream.On(intPID)[4]) // so that the old INT stands for 2 s beside the new content
	for _, pid := range []ts.PID{0, 0x10, 0x11, 0x14, 0x101, 0x1000, 0x1001, intPID} {
		stream.Recount(pid)
	}
	if r := judged(t, stream.Bytes(), nil); len(r.Findings) > 0 {
		t.Error(details(r))
	}
}
