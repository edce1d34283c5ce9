package mux

import (
	"time"

	"github.com/dvbh-playout/dvbh/mpe"
	"github.com/dvbh-playout/dvbh/ts"
)

// frameEncoder is the encoder of MPE-FEC without time slicing. It makes at most one frame in each
// cycle, and begins it at the start of the cycle.
type frameEncoder struct {
	stream *stream
	framer *framer

	cycle int64 // the number of the cycle in which the next frame may begin
	left  int64 // the most packets that the frame on air still takes
}

func newFrameEncoder(s *stream) *frameEncoder {
	e := &frameEncoder{stream: s}
	e.framer = newFramer(s, e.frameIndex)
	e.ready(s.mux.opening) // This skips the cycles that start before the stream may send.

	return e
}

// ready moves on to the first cycle without a frame that starts at now or later, and returns the
// start of that cycle.
func (e *frameEncoder) ready(now int64) int64 {
	clock := e.stream.mux.clock
	length := e.stream.plan.Cycle

	e.cycle = max(e.cycle, int64(clock.Duration(now)/length))

	for {
		if start := clock.PacketAt(time.Duration(e.cycle) * length); start >= now {
			return start
		}

		e.cycle++
	}
}

func (e *frameEncoder) begin(room int64) bool {
	s := e.stream
	budget := &s.plan.Budget

	maxPackets := int(min(room, int64(budget.BurstPackets)))
	if !e.framer.gather(s.nextPortion(maxPackets, budget.BurstPayload, 0)) {
		return false
	}

	e.framer.seal(0)
	e.left = int64(s.plan.Packets(len(e.framer.table), len(e.framer.datagrams)))

	e.cycle++
	s.mux.frameCounts[s.plan.PID]++

	return true
}

// frameIndex returns the cyclic index of the frame on air, which is what delta_t holds without time
// slicing (EN 301 192, 9.10).
func (e *frameEncoder) frameIndex() uint16 {
	return (e.stream.mux.frameCounts[e.stream.plan.PID] - 1) & mpe.MaxDeltaT
}

func (e *frameEncoder) pack(packet *ts.Packet, now, _ int64) {
	e.framer.pack(packet, now)
	e.left--
}

func (e *frameEncoder) packetsLeft() int64 {
	if !e.framer.onAir() {
		return 0
	}

	return e.left
}

// plainEncoder is the encoder of MPE without time slicing or MPE-FEC. A long datagram takes several
// sections (EN 301 192, 7.1).
type plainEncoder struct {
	stream *stream
	packer ts.Packer

	// These describe the datagram under way.
	section   mpe.Section // its next section
	payload   []byte
	unsent    []byte // the part of payload that is in no section yet
	completes bool   // It is a whole datagram of the input, or the last fragment of one.

	buffer []byte // holds the section that is being packed

	// left is the most packets, from the one being built on, that the datagrams taken still need.
	left int64

	// room is the pacer's latest count of the packets that the stream can still send.
	room int64
}

func newPlainEncoder(s *stream) *plainEncoder {
	return &plainEncoder{stream: s, packer: s.newPacker()}
}

func (e *plainEncoder) ready(now int64) int64 { return now }

func (e *plainEncoder) begin(room int64) bool {
	e.room = room

	return e.HasSection()
}

func (e *plainEncoder) pack(packet *ts.Packet, _, room int64) {
	e.room = room
	e.packer.Pack(packet, e)
	e.left--
}

func (e *plainEncoder) packetsLeft() int64 {
	if len(e.unsent) == 0 && !e.packer.Busy() {
		return 0
	}

	return e.left
}

// packetsFor returns the most packets that a datagram touches, which it does if it starts at the
// end of one.
func (e *plainEncoder) packetsFor(datagram []byte) int64 {
	size := payloadSize(e.stream.plan, datagram)

	return 1 + int64(e.stream.plan.Packets(size, size/mpe.MaxPayload+1))
}

// HasSection tells the packer whether there is another section. A new datagram counts only if all
// of it fits the room.
func (e *plainEncoder) HasSection() bool {
	if len(e.unsent) > 0 {
		return true
	}

	datagram := e.stream.queue.peek()

	return datagram != nil && e.packetsFor(datagram) <= e.room
}

// NextSection gives the packer the next section of the datagram under way, or else the first
// section of the next datagram in the queue.
func (e *plainEncoder) NextSection() ts.Section {
	s := e.stream

	if len(e.unsent) == 0 {
		datagram := s.queue.peek()
		e.payload = appendPayload(e.payload[:0], s.plan, datagram)
		e.unsent = e.payload
		e.left = e.packetsFor(datagram)

		lastSection := uint8((len(e.payload) - 1) / mpe.MaxPayload)
		e.section = mpe.Section{MAC: macOf(datagram), LLCSNAP: s.plan.LLCSNAP, Last: lastSection}
		e.completes = s.queue.pop()
	}

	size := min(len(e.unsent), mpe.MaxPayload)
	e.section.Payload = e.unsent[:size]
	e.unsent = e.unsent[size:]

	e.buffer = e.section.Append(e.buffer[:0])
	e.section.Number++

	if len(e.unsent) == 0 {
		s.stats.countSent(len(e.payload)-payloadOverhead(s.plan), e.completes)
	}

	return e.buffer
}
