package verify

import (
	"errors"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/dsmcc"
	"github.com/dvbh-playout/dvbh/internal/format/pes"
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	// Modules are checked while those that are not yet whole take less than checkedModules bytes.
	checkedModules = 16 << 20
	// A module is missing if a block of another has been sent so many times.
	patientCycles = 20
)

func (v *Verifier) dataFault(s *terminal.DataStream, err error) {
	switch {
	case errors.Is(err, dsmcc.ErrUnversioned):
		v.raise(carouselVersion, s.PID, v.Now, "%v", err)
	case errors.Is(err, ts.ErrUnsupported):
	case plan.DataKind(s.Profile).IsCarousel() || s.Carousel != nil:
		v.raise(carouselMalformed, s.PID, v.Now, "%v", err)
	case v.lastGap < 0 || v.exceeds(v.Now-v.lastGap, time.Minute): // no counter shows a loss of 16 packets
		v.content.raise(pesMalformed, s.PID, v.Now, "%v", err)
	}
}

// unit judges a PES packet by EN 301 192, 5.1 and 6.1.
func (v *Verifier) unit(s *terminal.DataStream, p *pes.Packet) {
	kind, wrong := plan.DataKind(s.Profile), func(format string, args ...any) { v.content.raise(pesMalformed, s.PID, v.Now, format, args...) }
	stream, identifier := uint8(pes.StreamAsynchronous), uint8(pes.Synchronized)
	if kind.IsTimed() {
		stream = pes.StreamTimed
	}
	if kind == psisi.BroadcastSynchronous {
		identifier = pes.Synchronous
	}
	const firstUserDefined = 0x80
	switch {
	case kind == psisi.BroadcastPipe:
	case p.StreamID != stream:
		wrong("its stream_id is 0x%02X, and %v data needs 0x%02X", p.StreamID, kind, stream)
	case !kind.IsTimed():
	case p.Identifier != identifier && p.Identifier < firstUserDefined:
		wrong("its data_identifier is 0x%02X, and %v data has 0x%02X", p.Identifier, kind, identifier)
	case kind == psisi.BroadcastSynchronous && !p.Extended:
		wrong("synchronous data needs a PTS_extension")
	case kind == psisi.BroadcastSynchronized && p.Rate != 0:
		wrong("synchronized data has no output_data_rate")
	case p.PTS >= 0 && s.Component != nil && s.Component.Service.PMT.PCRPID != ts.NullPID:
		v.checkPTS(s.PID, p.PTS, &v.pid(s.Component.Service.PMT.PCRPID).pcr)
	}
}

func (v *Verifier) checkPTS(pid ts.PID, pts int64, clock *pcrTrack) {
	if !clock.seen || !v.Timing.Known() || v.lastGap > clock.packet {
		return
	}
	ahead := terminal.Ticks(terminal.PCRStep(clock.value, pts))
	if behind := terminal.Ticks(terminal.PCRStep(pts, clock.value)); behind < ahead {
		ahead = -behind
	}
	if since := v.time(v.Now + 1 - clock.packet); ahead < since-v.Timing.Tolerance(since) {
		v.raise(ptsLate, pid, v.Now, "a PES packet is whole %s after its PTS", spell(since-ahead))
	}
}

// auditData judges the signalling of a component that is data and not MPE.
func (v *Verifier) auditData(c *terminal.Component) {
	kind := plan.DataKind(c.Profile())
	if kind.String() == "" || kind == psisi.BroadcastMPE {
		return
	}
	const firstPrivate = 0x80
	d, ids := c.Broadcast, psisi.Find[psisi.DataBroadcastID](c.Descriptors)
	switch {
	case kind != psisi.BroadcastPipe && c.Type != kind.StreamType() && c.Type < firstPrivate:
		v.flaw(dataSignalling, c.PID, "its stream_type is 0x%02X, and the kind %v has 0x%02X or a private one", c.Type, kind, kind.StreamType())
	case kind.IsTimed() && c.Service.PMT.PCRPID == ts.NullPID:
		v.flaw(dataSignalling, c.PID, "it is %v, and service %d has no PCR", kind, c.Service.Number)
	case d == nil && v.Signalling.SDT != nil:
		v.flaw(dataUnannounced, c.PID, "the SDT has no data_broadcast_descriptor with the component tag of this %v", kind)
	case d == nil:
	case len(ids) > 0 && ids[0].ID != d.ID && plan.DataKind(ids[0].ID).String() != "":
		v.flaw(dataSignalling, c.PID, "its data_broadcast_id is 0x%04X in the SDT, and 0x%04X in the PMT", d.ID, ids[0].ID)
	case kind == psisi.BroadcastHigherProtocol && (len(d.Selector) == 0 || d.Selector[0]>>4 == 0):
		v.flaw(dataSignalling, c.PID, "the SDT names no higher protocol")
	case kind.IsCarousel():
		if info, ok := d.CarouselInfo(); !ok || info.Layers != 2 && (info.Layers != 1 || kind == psisi.BroadcastObjectCarousel) {
			v.flaw(dataSignalling, c.PID, "the SDT's selector % X does not describe the kind %v", d.Selector, kind)
		}
	}
}

func (v *Verifier) finishCarousels() {
	for _, s := range v.Data {
		if s.Carousel == nil {
			continue
		}
		if id, stuck := s.Carousel.Stuck(patientCycles); stuck && s.Gaps == 0 {
			v.raise(moduleMissing, s.PID, v.Now, "module %d is announced, and not whole after %d sendings of another's block", id, patientCycles)
		}
		for _, f := range s.Carousel.Files() {
			if errors.Is(f.Err, dsmcc.ErrDangling) {
				v.raiseAbout("tree", carouselMalformed, s.PID, v.Now, "%.200q: %v", f.Path, f.Err)
			}
		}
		if s.Component != nil && !v.Revised() {
			v.compareCarousel(s.Component, s.Carousel)
		}
	}
	if v.Carousels.Overflowed {
		v.note("The carousels have more modules, blocks or files than dvbh follows; the rest were not judged.")
	}
}

func (v *Verifier) compareCarousel(c *terminal.Component, r *dsmcc.Receiver) {
	announced, _ := r.Modules()
	if ids := psisi.Find[psisi.CarouselIdentifier](c.Descriptors); len(ids) > 0 && announced > 0 && ids[0].ID != r.ID {
		v.flaw(dataSignalling, c.PID, "the PMT gives the carousel id %d, and the DII %d", ids[0].ID, r.ID)
	}
	if c.Broadcast == nil || r.Layers == 0 {
		return
	}
	if info, ok := c.Broadcast.CarouselInfo(); ok && (info.Layers != r.Layers || r.Objects != (c.Broadcast.ID == psisi.BroadcastObjectCarousel)) {
		v.flaw(dataSignalling, c.PID, "the SDT announces the kind %v with %d layers, and the carousel on air is another", plan.DataKind(c.Broadcast.ID), info.Layers)
	}
}

// decoder is the model of EN 301 192, clause 13. Each packet enters it whole, at its own time.
type decoder struct {
	leak            ts.BitRate
	main            psisi.SmoothingBuffer
	transport, held float64 // bytes
	last            int64
}

// decoderOf returns nil if the signalling gives a component no model.
func decoderOf(c *terminal.Component) *decoder {
	d := new(decoder)
	if c.Broadcast != nil {
		if info, ok := c.Broadcast.CarouselInfo(); ok {
			d.leak = info.LeakRate
		}
	}
	for _, rate := range psisi.Find[psisi.MaximumBitrate](c.Descriptors) {
		d.leak = rate.Rate
	}
	for _, d.main = range psisi.Find[psisi.SmoothingBuffer](c.Descriptors) {
		if d.leak == 0 {
			d.leak = d.main.LeakRate * 6 / 5
		}
	}
	if d.leak == 0 || c.Profile() == 0 || c.Profile() == psisi.BroadcastPipe {
		return nil
	}
	return d
}

func (v *Verifier) decode(d *decoder, p *ts.Packet) {
	if !v.Timing.Known() || v.Nulls() == 0 && v.Now > 1000 && v.Timing.Source == terminal.FromNIT {
		return // the recorder has taken packets out
	}
	passed := v.time(v.Now - d.last)
	seconds := (passed + v.Timing.Tolerance(passed)).Seconds()
	moved := min(d.transport, seconds*float64(d.leak)/8)
	// All that leaves the transport buffer is taken for payload, less the packets' headers.
	d.held = max(d.held+moved*pes.Payload/ts.PacketSize-seconds*float64(d.main.LeakRate)/8, 0)
	d.transport, d.last = d.transport-moved+ts.PacketSize, v.Now
	d.held = max(d.held-float64(pes.Payload-len(p.Payload())), -pes.Payload)
	if d.transport > psisi.TransportBuffer {
		v.overflow(transportBuffer, p.PID(), d.transport, psisi.TransportBuffer, d.leak)
		d.transport = psisi.TransportBuffer
	}
	if d.main.LeakRate > 0 && d.held > float64(d.main.Size) {
		v.overflow(mainBuffer, p.PID(), d.held, d.main.Size, d.main.LeakRate)
		d.held = float64(d.main.Size)
	}
}

func (v *Verifier) overflow(code *Code, pid ts.PID, held float64, size int, leak ts.BitRate) {
	if v.lastGap < 0 {
		v.content.raise(code, pid, v.Now, "the buffer would hold %.0f bytes; it has %d, and leaks at %v", held, size, leak)
	}
}
