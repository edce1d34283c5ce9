package repack

import (
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/pion/rtp"

	"github.com/dvbh-playout/dvbh/internal/send/feed/source"
)

// flow is the RTP stream of one track.
type flow struct {
	ssrc     uint32
	sequence uint16

	// The time stamp is firstStamp at the time origin, and counts at clockRate from there.
	firstStamp uint32
	origin     ticks
	clockRate  int64

	// medium is its index in the description.
	medium int

	packets uint32
	octets  uint32
}

// stamp works out each time stamp from the timeline, and not from the one before, so rounding never adds up.
func (f *flow) stamp(at ticks) uint32 {
	return f.firstStamp + uint32((at - f.origin).count(f.clockRate))
}

// setClockRate lets the time stamps go on from a time at another rate.
func (f *flow) setClockRate(rate int64, at ticks) {
	if f.clockRate != 0 && f.clockRate != rate {
		f.firstStamp = f.stamp(at)
		f.origin = at
	}

	f.clockRate = rate
}

// sender is the last stage. It gives the sink descriptions, RTP and RTCP.
type sender struct {
	sink   source.Sink
	pool   *pool
	isLive bool
	dates  dates

	name  string
	flows [maxTracks]flow

	// tracks is what the latest description says, unless mustDescribe is set.
	tracks       lineup
	version      int
	mustDescribe bool

	// clock is the latest decoding time so far. The playing began at the time began.
	clock      ticks
	began      ticks
	hasBegun   bool
	nextReport ticks

	// passBegan is when the latest pass through a file began.
	passBegan ticks

	// header and current belong to the unit that is being packed.
	header  rtp.Header
	current *flow
	buffer  [source.MaxPayload]byte
}

func newSender(o Options, isLive bool, units *pool) *sender {
	// Go does not change what this generator gives for a seed.
	random := rand.NewPCG(o.Seed, 0x6476_6268)

	s := &sender{
		pool:   units,
		isLive: isLive,
		dates:  dates{date: o.Date, isLive: isLive},
		name:   fmt.Sprintf("dvbh-%012x", random.Uint64()>>16),
	}

	// The SSRCs are consecutive, and so differ. They are never 0, which some receivers take for none.
	firstSSRC := uint32(random.Uint64()>>33) + 1

	// The first numbers are in the lower half of their range, so that a short run does not meet a wrap.
	for track := range s.flows {
		s.flows[track] = flow{
			ssrc:       firstSSRC + uint32(track),
			sequence:   uint16(random.Uint64() >> 49),
			firstStamp: uint32(random.Uint64() >> 33),
		}
	}

	return s
}

// attach begins a playing. Its sink gets a description before the first packet.
func (s *sender) attach(sink source.Sink) {
	s.sink = sink
	s.mustDescribe = true
	s.hasBegun = false
}

func (s *sender) begin(tracks lineup) error {
	if !tracks.equal(&s.tracks) {
		s.tracks = tracks
		s.version++
		s.mustDescribe = true
	}

	return nil
}

func (s *sender) flush() error {
	return nil
}

func (s *sender) take(u *unit) error {
	defer s.pool.put(u)

	if !u.format.equal(s.tracks[u.track]) {
		s.tracks[u.track] = u.format
		s.version++
		s.mustDescribe = true
	}

	s.passBegan = max(s.passBegan, u.passBegan)

	if err := s.advance(u.dts); err != nil {
		return err
	}

	s.current = &s.flows[u.track]
	s.header = rtp.Header{
		Version:     2,
		PayloadType: u.format.payloadType,
		Timestamp:   s.current.stamp(u.pts),
		SSRC:        s.current.ssrc,
	}

	if u.track == videoTrack {
		return packPicture(s, u)
	}

	return packSound(s, u)
}

// advance moves the clock to a unit's time, and sends the description and the reports that are due before the unit.
func (s *sender) advance(to ticks) error {
	to = max(to, s.clock)

	if !s.hasBegun {
		s.hasBegun = true
		s.began = to
	}

	// A file's reports go on through a pause in its media.
	for !s.isLive && !s.mustDescribe && s.nextReport < to {
		s.clock = s.nextReport

		if err := s.sendReports(); err != nil {
			return err
		}
	}

	s.clock = to

	if s.mustDescribe {
		s.describe()
	}

	if s.clock >= s.nextReport {
		return s.sendReports()
	}

	return nil
}

func (s *sender) describe() {
	medium := 0

	for track, f := range s.tracks {
		if f != nil {
			s.flows[track].medium = medium
			s.flows[track].setClockRate(f.clockRate, s.clock)
			medium++
		}
	}

	s.mustDescribe = false
	s.nextReport = s.clock
	s.sink.Describe(describe(&s.tracks, s.version))
}

// due returns when a packet that is made now is to be sent.
func (s *sender) due() time.Duration {
	if s.isLive {
		return 0
	}

	return (s.clock - s.began).duration()
}

func (s *sender) start() []byte {
	return s.buffer[:rtpHeaderSize]
}

func (s *sender) send(packet []byte, marker bool) error {
	s.header.Marker = marker
	s.header.SequenceNumber = s.current.sequence

	if _, err := s.header.MarshalTo(packet); err != nil {
		return err
	}

	s.current.sequence++
	s.current.packets++
	s.current.octets += uint32(len(packet) - rtpHeaderSize)

	return s.deliver(source.Packet{Medium: s.current.medium, Payload: packet})
}

// deliver gives the sink a packet that is made now, with the times that it has in a file.
func (s *sender) deliver(packet source.Packet) error {
	packet.At = s.due()

	if !s.isLive {
		packet.PassBegan = (s.passBegan - s.began).duration()
	}

	return s.sink.Send(packet)
}
