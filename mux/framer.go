package mux

import (
	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/mpe"
	"github.com/dvbh-playout/dvbh/mpefec"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

// framer gathers a burst or MPE-FEC frame and packs its sections.
type framer struct {
	*stream
	packer ts.Packer
	coder  *mpefec.Encoder // nil without MPE-FEC
	// deltaT gives the delta_t of a section that starts in the packet being built.
	deltaT func() uint16

	table   []byte // the sections' payloads: the application data table without its padding
	entries []entry
	parity  []byte
	total   int // sections of the frame
	next    int // index of the next one
	address int // of the next datagram in table
	began   int64
	section []byte
}

// entry describes one datagram section of a frame.
type entry struct {
	size      int
	mac       mpe.MAC
	completes bool
	filler    bool
}

func newFramer(s *stream) *framer {
	f := &framer{stream: s, packer: s.mux.packer(s.plan.PID)}
	if s.plan.FEC {
		f.coder, _ = mpefec.NewEncoder(s.plan.Rows) // the plan has checked the rows
	}
	return f
}

// gather starts a frame with a portion, and reports whether that has any datagrams.
func (f *framer) gather(p portion) bool {
	f.table, f.entries, f.total, f.next, f.address = f.table[:0], f.entries[:0], 0, 0, 0
	for range p.datagrams {
		f.add(f.queue.peek()).completes = f.queue.pop()
	}
	return len(f.entries) > 0
}

func (f *framer) add(datagram []byte) *entry {
	f.table = appendPayload(f.table, f.plan, datagram)
	f.entries = append(f.entries, entry{size: payloadSize(f.plan, datagram), mac: macOf(datagram)})
	return &f.entries[len(f.entries)-1]
}

// seal closes the frame to datagrams, and adds its parity: extra columns too, as far as it then fits so many packets.
func (f *framer) seal(packets int) {
	f.total = len(f.entries)
	if f.coder != nil {
		columns := f.plan.Parity(len(f.table), len(f.entries), packets)
		f.parity = f.coder.Parity(f.table, columns)
		f.total += columns
	}
}

// onAir reports whether a sealed frame has more to send.
func (f *framer) onAir() bool { return f.HasSection() || f.packer.Busy() }

// pack builds the frame's next packet.
func (f *framer) pack(packet *ts.Packet, now int64) {
	if f.next == 0 {
		f.began = now
	}
	f.packer.Pack(packet, f)
	if !f.onAir() {
		f.stats.Bursts++
		f.stats.burstPackets += now + 1 - f.began
		f.stats.longestPackets = max(f.stats.longestPackets, now+1-f.began)
		if f.mux.Burst != nil {
			f.mux.Burst(Burst{f.plan.PID, f.began, now + 1, f.bytes()})
		}
	}
}

// bytes returns the size of the frame's traffic.
func (f *framer) bytes() int {
	if f.entries[0].filler {
		return 0
	}
	return len(f.table) - len(f.entries)*payloadSize(f.plan, nil)
}

func (f *framer) HasSection() bool { return f.next < f.total }

func (f *framer) NextSection() ts.Section {
	index := f.next
	f.next++
	realTime := mpe.RealTime{DeltaT: f.deltaT(), FrameBoundary: f.next == f.total}
	if column := index - len(f.entries); column >= 0 {
		rows := f.plan.Rows
		realTime.TableBoundary, realTime.Address = realTime.FrameBoundary, uint32(column*rows)
		section := mpefec.Section{
			PaddingColumns: uint8(mpefec.DataColumns - mpefec.Columns(len(f.table), rows)),
			Column:         uint8(column),
			LastColumn:     uint8(f.total - len(f.entries) - 1),
			RealTime:       realTime,
			Parity:         f.parity[column*rows:][:rows],
		}
		f.section = section.Append(f.section[:0])
		return f.section
	}

	realTime.TableBoundary, realTime.Address = true, mpe.NoAddress
	if f.coder != nil {
		realTime.TableBoundary, realTime.Address = f.next == len(f.entries), uint32(f.address)
	}
	e := &f.entries[index]
	section := mpe.Section{MAC: e.mac, LLCSNAP: f.plan.LLCSNAP, Payload: f.table[f.address:][:e.size]}
	section.SetRealTime(realTime)
	f.address += e.size
	if e.filler {
		f.stats.Fillers++
	} else {
		f.stats.countSent(e.size-payloadSize(f.plan, nil), e.completes)
	}
	f.section = section.Append(f.section[:0])
	return f.section
}

func payloadSize(p *plan.Stream, datagram []byte) int {
	if p.LLCSNAP {
		return mpe.LLCSNAPSize + len(datagram)
	}
	return len(datagram)
}

func appendPayload(dst []byte, p *plan.Stream, datagram []byte) []byte {
	if p.LLCSNAP {
		return mpe.AppendLLCSNAP(dst, datagram)
	}
	return append(dst, datagram...)
}

func macOf(datagram []byte) mpe.MAC {
	header, _ := inet.ParseHeader(datagram)
	return mpe.MACFor(header.Destination)
}
