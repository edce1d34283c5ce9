package plan

import (
	"math"
	"reflect"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/dsmcc"
	"github.com/dvbh-playout/dvbh/internal/format/pes"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

// PCRInterval is the time between the PCRs of a data stream.
const PCRInterval = 40 * time.Millisecond

// DataKind is a profile of EN 301 192 other than MPE, by its data_broadcast_id.
type DataKind uint16

var dataKinds = map[DataKind]string{
	psisi.BroadcastPipe: "pipe", psisi.BroadcastAsynchronous: "asynchronous", psisi.BroadcastSynchronous: "synchronous",
	psisi.BroadcastSynchronized: "synchronized", psisi.BroadcastMPE: "mpe", psisi.BroadcastDataCarousel: "data-carousel",
	psisi.BroadcastObjectCarousel: "object-carousel", psisi.BroadcastHigherProtocol: "higher-protocol",
}

// String returns its name in a plan.
func (k DataKind) String() string { return dataKinds[k] }

// IsCarousel reports whether it carries a directory.
func (k DataKind) IsCarousel() bool {
	return k == psisi.BroadcastDataCarousel || k == psisi.BroadcastObjectCarousel
}

// IsTimed reports whether it has PTSs.
func (k DataKind) IsTimed() bool {
	return k == psisi.BroadcastSynchronous || k == psisi.BroadcastSynchronized
}

// StreamType returns what it has in the PMT.
func (k DataKind) StreamType() psisi.StreamType {
	switch {
	case k == psisi.BroadcastPipe:
		return psisi.StreamPipe
	case k.IsCarousel():
		return psisi.StreamCarousel
	}
	return psisi.StreamPrivatePES
}

// DataStream is an elementary stream of a DataKind. Its packets go into its Lane, which has its PID.
type DataStream struct {
	Service      *Service
	Name         psisi.Text
	ComponentTag uint8
	Lane
	DataContent
	// LeakRate and Buffer are its decoder model (clause 13).
	LeakRate ts.BitRate
	Buffer   psisi.SmoothingBuffer

	input    Input
	leakRate ts.BitRate // that the plan fixes, or 0
	selector []byte     // of a higher protocol
	entry    psisi.Text
	// deferred places the streams of events that are in other services.
	deferred [][2]uint16
	at       mapping
}

// DataContent is what a DataStream sends.
type DataContent struct {
	Kind DataKind
	// DataRate is that of the payload, or for a carousel of its packets.
	DataRate ts.BitRate
	// It sends the file or directory Path, or if that is empty the payloads of its Input.
	Path   string
	Repeat bool
	// Unit is the bytes in each PES packet, or the mean of those that come as datagrams.
	Unit      int
	SubStream uint8
	// Margin is the least time from a PES packet's end to its PTS. HasPCR says that it carries its service's clock.
	Margin time.Duration
	HasPCR bool
	Settle time.Duration

	carousel dsmcc.Settings
	compress bool
	rules    []moduleRule
}

type moduleRule struct {
	fileRule
	dsmcc.Label
	compress *bool
}

// SentLike reports whether two streams make the same packets.
func (s *DataStream) SentLike(other *DataStream) bool {
	return s.PID == other.PID && reflect.DeepEqual(s.DataContent, other.DataContent)
}

// Configure writes the settings of a carousel. It is for dvbh itself, as its parameter's type is internal.
func (c *DataContent) Configure(s *dsmcc.Settings) { *s = c.carousel }

// Describe applies the plan's rules to a file of a carousel. It too is for dvbh itself.
func (c *DataContent) Describe(f *dsmcc.File) {
	f.Compress = c.compress
	for _, rule := range c.rules {
		if !rule.matches(f.Path) {
			continue
		}
		if rule.Label.Type != "" {
			f.Type = rule.Label.Type
		}
		if f.Private = append(f.Private, rule.Private...); rule.Info != "" {
			f.Info = rule.Info
		}
		if rule.compress != nil {
			f.Compress = *rule.compress
		}
	}
}

// packetRate returns the packets a second that its payload and PCRs need.
func (s *DataStream) packetRate() float64 {
	units, size := float64(s.DataRate)/8/float64(max(s.Unit, 1)), 0
	if s.Kind != psisi.BroadcastPipe {
		empty := pes.Packet{StreamID: pes.StreamAsynchronous}
		if s.Kind.IsTimed() {
			empty = pes.Packet{StreamID: pes.StreamTimed, Extended: true, Rate: s.DataRate}
		}
		size = len(empty.Append(nil))
	}
	packets := float64(size+s.Unit+pes.Payload-1) / pes.Payload
	switch {
	case s.Kind.IsCarousel():
		return float64(s.DataRate) / ts.PacketBits
	case s.Path != "" || s.Kind == psisi.BroadcastPipe || s.Kind == psisi.BroadcastSynchronous: // all units are whole
		packets = math.Floor(packets)
	}
	rate := units * packets
	if s.HasPCR {
		rate += 1 / PCRInterval.Seconds()
	}
	return rate * 1.01 // to catch up
}

// prepareData runs once the identifiers are known.
func (p *Plan) prepareData() {
	p.addDataInputs()
	for _, service := range p.Services {
		for _, s := range service.Data {
			s.HasPCR = s.Kind.IsTimed() && service.pcrPID() == s.PID
			s.Lane.Rate = ts.BitRate(math.Ceil(s.packetRate() * ts.PacketBits))
			p.Lanes = append(p.Lanes, &s.Lane)
			s.finishCarousel()
		}
	}
}

func (s *Service) pcrPID() ts.PID {
	for _, d := range s.Data {
		if d.Kind.IsTimed() {
			return d.PID
		}
	}
	return ts.NullPID
}

// sizeDecoder finds buffers that hold however closely the lane's packets can follow each other.
func (s *DataStream) sizeDecoder(clock ts.Clock) {
	const delayed = 3 // packets that wait in the transport buffer
	step := func(bits float64) ts.BitRate {
		return ts.BitRate(math.Ceil(bits/float64(psisi.LeakUnit))) * psisi.LeakUnit
	}
	need, late := 1.2*float64(s.Lane.Rate), float64(s.Delay+1)
	for n := 3.0; (n-3)*(s.Spacing-1) <= late && n < 1e6; n++ {
		span := max(n-1, (n-1)*s.Spacing-late) / clock.PacketRate()
		need = max(need, 8*(n*ts.PacketSize-psisi.TransportBuffer)/span)
	}
	if s.LeakRate = step(max(need, float64(s.leakRate))); s.leakRate != 0 && s.leakRate < step(need) {
		s.at.get("leak_rate").failf("other packets can hold this stream's back, which then come closer together; raise it to %v, lower the rate, or leave it out", step(need))
	}
	s.Buffer = psisi.SmoothingBuffer{LeakRate: step(float64(s.Lane.Rate)), Size: ts.PacketSize * (int(late/s.Spacing) + 2 + delayed)}
	if gap := PCRInterval + clock.Duration(int64(s.Spacing+late)); s.HasPCR && gap > 100*time.Millisecond {
		s.at.warnf("its PCRs can be %s apart, and TR 101 290 allows 100 ms", spellDuration(gap))
	}
}

// model returns the descriptors of its decoder model, which does not cover pipes.
func (s *DataStream) model() []psisi.Descriptor {
	if s.Kind == psisi.BroadcastPipe {
		return nil
	}
	return []psisi.Descriptor{psisi.MaximumBitrate{Rate: s.LeakRate}, s.Buffer}
}

func (s *DataStream) inPMT() psisi.ElementaryStream {
	loop := []psisi.Descriptor{psisi.StreamIdentifier{ComponentTag: s.ComponentTag}, psisi.DataBroadcastID{ID: uint16(s.Kind)}}
	if s.carousel.Objects {
		loop = append(loop, psisi.CarouselIdentifier{ID: s.carousel.ID, Format: []byte{0}}, psisi.GatewayTag(uint16(s.ComponentTag)))
	}
	return psisi.ElementaryStream{Type: s.Kind.StreamType(), PID: s.PID, Descriptors: append(loop, s.model()...)}
}

func (s *DataStream) inSDT(language psisi.Code) []psisi.Descriptor {
	d := psisi.DataBroadcast{ID: uint16(s.Kind), ComponentTag: s.ComponentTag, Selector: s.selector, Language: language, Text: s.Name}
	if s.Kind.IsCarousel() {
		d.Selector = psisi.CarouselInfo{Layers: s.carousel.Layers, LeakRate: s.LeakRate, Language: language, Object: s.entry}.Selector()
	}
	return append([]psisi.Descriptor{d}, s.model()...)
}
