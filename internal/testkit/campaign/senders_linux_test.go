package campaign

import (
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"github.com/pion/rtp"

	"github.com/dvbh-playout/dvbh/internal/testkit/clip"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	// tick is the time of one picture. Every sender acts once in a tick.
	tick          = time.Second / clip.PictureRate
	clockRate     = 90_000
	stampsPerTick = clockRate / clip.PictureRate

	// A medium sends a payload of 1000 bytes in every fifth tick. The statistical scheduler's guarantee needs
	// that size.
	payloadSize     = 1000
	ticksPerPayload = 5

	// floodPayloads in each tick make 2 Mbit/s.
	floodPayloads = 10

	videoPort = 5000
	audioPort = 5002
)

// behaviour is what a sender does at present.
type behaviour int32

const (
	asPlanned behaviour = iota
	silent
	flooding
	garbled
)

// sender is one medium of an encoder.
type sender struct {
	flow      *flow
	behaviour atomic.Int32
}

func (s *sender) behave(b behaviour) {
	s.behaviour.Store(int32(b))
}

func (s *sender) does(b behaviour) bool {
	return behaviour(s.behaviour.Load()) == b
}

// encoder stands in for the source of a service.
type encoder struct {
	// media has the video, and then the sound if there is any.
	media []*sender

	// step sends what is due in a tick.
	step func(tick int)
}

func (e *encoder) video() *sender {
	return e.media[0]
}

func (e *encoder) behave(b behaviour) {
	for _, medium := range e.media {
		medium.behave(b)
	}
}

// flows returns the flows of the media that have numbers.
func (e *encoder) flows() []*flow {
	var flows []*flow

	for _, medium := range e.media {
		if medium.flow != nil {
			flows = append(flows, medium.flow)
		}
	}

	return flows
}

// path carries a payload to a group.
type path func(to netip.AddrPort, payload []byte)

// newRTPEncoder returns an encoder that sends numbered RTP to a group, with a medium for each flow. Sequence numbers
// and time stamps follow from the tick, so two encoders make one session, as a stream and its backup must.
func newRTPEncoder(send path, group netip.Addr, flows ...*flow) *encoder {
	e := &encoder{}
	for _, f := range flows {
		e.media = append(e.media, &sender{flow: f})
	}

	e.step = func(tick int) {
		for i, medium := range e.media {
			to := netip.AddrPortFrom(group, uint16(videoPort+2*i))
			header := rtp.Header{
				Version:        2,
				Marker:         true,
				PayloadType:    uint8(96 + i),
				SequenceNumber: uint16(tick / ticksPerPayload),
				Timestamp:      uint32(tick * stampsPerTick),
				SSRC:           uint32(1 + i),
			}

			for _, payload := range medium.rtpPayloads(tick, header) {
				send(to, payload)
			}
		}
	}

	return e
}

func (s *sender) rtpPayloads(tick int, header rtp.Header) [][]byte {
	var payloads [][]byte

	packet := make([]byte, payloadSize)
	size, _ := header.MarshalTo(packet) // There is room.

	if s.does(flooding) {
		payloads = slices.Repeat([][]byte{slices.Clone(packet)}, floodPayloads)
	}

	switch {
	case tick%ticksPerPayload != 0 || s.does(silent):
		return payloads

	case s.does(garbled):
		return [][]byte{garbage(tick)}

	default:
		copy(packet[size:], s.flow.label())

		return append(payloads, packet)
	}
}

// garbage returns noise of some size that is neither RTP nor a transport stream.
func garbage(tick int) []byte {
	noise := sample.Noise(uint64(tick), 1+tick*37%payloadSize)
	noise[0] = 0

	return noise
}

// These are the PIDs of a feed's transport stream.
const (
	pmtPID   ts.PID = 0x100
	videoPID ts.PID = 0x101
	soundPID ts.PID = 0x102
)

var feedStreams = []clip.Stream{{Type: clip.TypeH264, PID: videoPID}, {Type: clip.TypeAAC, PID: soundPID}}

// feedClip has small pictures, so that a feed stays far below its rate.
var feedClip = clip.Options{Length: 20 * time.Second, Width: 32, Height: 32, KeyInterval: 10, FrameSize: 40}

// feedEncoder sends a clip round and round as a transport stream. Each picture has a label in an SEI message.
type feedEncoder struct {
	encoder

	clip        *clip.Clip
	multiplexer clip.Multiplexer
	soundFrames int
}

func newFeedEncoder(send path, to netip.AddrPort, pictures *flow) *encoder {
	e := &feedEncoder{clip: clip.New(feedClip), multiplexer: clip.Multiplexer{ClockPID: videoPID}}
	e.media = []*sender{{flow: pictures}, {}}

	e.step = func(tick int) {
		for payload := range slices.Chunk(e.packets(tick), 7*ts.PacketSize) {
			send(to, payload)
		}
	}

	return &e.encoder
}

// packets returns the transport stream of one tick.
func (e *feedEncoder) packets(tick int) []byte {
	m := &e.multiplexer
	m.Bytes = nil

	if tick%5 == 0 {
		m.PAT(map[uint16]ts.PID{1: pmtPID})
		m.PMT(pmtPID, 1, feedStreams...)
	}

	now := int64(tick) * stampsPerTick

	if e.video().does(asPlanned) {
		m.PES(videoPID, clip.VideoID, clockRate+now, clockRate+now, e.picture(tick))
	}

	e.addSound(now)

	switch sound := e.media[1]; {
	case sound.does(silent):
		return nil
	case sound.does(garbled):
		return garbage(tick)
	default:
		return m.Bytes
	}
}

// picture returns an access unit with a label, as unregistered user data before its slice (H.264, D.1.7).
func (e *feedEncoder) picture(tick int) []byte {
	const uuid = "dvbh.campaign.id"

	number := tick % len(e.clip.Pictures)
	unit := e.clip.AccessUnit(number)
	sliceStart := len(unit) - len(e.clip.Pictures[number]) - 4

	data := append([]byte(uuid), e.video().flow.label()...)
	message := slices.Concat([]byte{0, 0, 0, 1, 6, 5, byte(len(data))}, data, []byte{0x80})

	return slices.Insert(unit, sliceStart, message...)
}

// addSound adds the frames of sound that begin by a time.
func (e *feedEncoder) addSound(until int64) {
	sound := e.clip.Sounds[0]

	for {
		at := int64(e.soundFrames) * clip.FrameLength * clockRate / int64(sound.SampleRate)
		if at > until {
			return
		}

		frame := sound.ADTS(e.soundFrames % len(sound.Frames))
		e.multiplexer.PES(soundPID, clip.SoundID, clockRate+at, clockRate+at, frame)
		e.soundFrames++
	}
}

// runEncoders has every encoder send until the campaign ends. It also notices when the machine holds the campaign up.
func (s *site) runEncoders() {
	start := time.Now()

	for n := 0; s.sleep(time.Until(start.Add(time.Duration(n) * tick))); n++ {
		s.watch.noteLateness(time.Since(start) - time.Duration(n)*tick)

		for _, e := range s.encoders {
			e.step(n)
		}
	}
}
