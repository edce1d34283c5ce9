package output

import (
	"crypto/rand"
	"encoding/binary"
	"math"
	"time"

	"github.com/pion/rtcp"
	"github.com/pion/rtp"

	"github.com/dvbh-playout/dvbh/flute"
	"github.com/dvbh-playout/dvbh/internal/format/alfec"
	"github.com/dvbh-playout/dvbh/internal/port/pace"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	payloadTypeMP2T = 33 // RFC 3551
	rtpHeaderSize   = 12
	payloadSize     = pace.Datagram * ts.PacketSize
	// RTCPPort is how far its port lies after the stream's.
	RTCPPort = 1
	// reportInterval is within the 10 s of TS 102 034, 7.1.1.1.
	reportInterval = 4 * time.Second
)

// Datagrams puts a transport stream into UDP or RTP, with RTCP and FEC. It sends as its packets come; the caller keeps the pace.
type Datagrams struct {
	// send is told how far the port lies after the stream's. What makes another port fail shows in the stream too.
	send       func(port int, datagram []byte) error
	clock      ts.Clock
	datagram   []byte
	headerSize int
	sent       int64 // packets

	// RTP is the next header, or nil for plain UDP.
	RTP        *rtp.Header
	origin     uint32
	name       string
	nextReport int64
	fec        *alfec.Encoder // nil without
	sendFEC    func(port int, packet []byte)
}

// NewDatagrams heeds an output's RTP and FEC.
func NewDatagrams(out *plan.UDPOutput, clock ts.Clock, send func(port int, datagram []byte) error) *Datagrams {
	s := &Datagrams{send: send, clock: clock, sendFEC: func(port int, packet []byte) { _ = send(port, packet) }}
	if out.RTP {
		var random [10]byte
		rand.Read(random[:])
		be := binary.BigEndian
		s.RTP = &rtp.Header{Version: 2, PayloadType: payloadTypeMP2T, SequenceNumber: be.Uint16(random[:]), SSRC: be.Uint32(random[2:])}
		s.origin, s.name, s.headerSize = be.Uint32(random[6:]), "dvbh-"+rand.Text(), rtpHeaderSize
	}
	if out.Columns > 0 {
		// SMPTE 2022-1 does not protect the SSRC, and decoders such as GStreamer's put 0 in its place.
		s.fec, s.RTP.SSRC = alfec.NewEncoder(out.Columns, out.Rows, out.Raptor), 0
	}
	s.datagram = make([]byte, s.headerSize, s.headerSize+payloadSize)
	return s
}

// Write counts a datagram that fails against the packets of this call.
func (s *Datagrams) Write(packets []ts.Packet) (n int, err error) {
	n = len(packets)
	for i := range packets {
		if s.datagram = append(s.datagram, packets[i][:]...); len(s.datagram) == cap(s.datagram) {
			if sendErr := s.flush(); sendErr != nil {
				n, err = max(n-pace.Datagram, 0), sendErr
			}
		}
	}
	return n, err
}

// Timestamp returns that of the next datagram.
func (s *Datagrams) Timestamp() uint32 {
	return s.origin + uint32(s.clock.Duration(s.sent)/time.Microsecond*9/100) // 90 kHz
}

func (s *Datagrams) flush() error {
	if s.RTP != nil {
		s.RTP.Timestamp = s.Timestamp()
		_, _ = s.RTP.MarshalTo(s.datagram) // the header has its room
		s.RTP.SequenceNumber++
	}
	err := s.send(0, s.datagram)
	if s.fec != nil {
		s.fec.Add(s.datagram, s.sendFEC)
	}
	if s.datagram, s.sent = s.datagram[:s.headerSize], s.sent+pace.Datagram; s.RTP != nil && s.sent > s.nextReport {
		s.nextReport = s.sent + s.clock.Packets(reportInterval)
		s.report()
	}
	return err
}

// report sends a sender report. A datagram leaves when the next is due to begin, so that is its time stamp.
func (s *Datagrams) report(more ...rtcp.Packet) {
	now, datagrams := time.Now(), uint32(s.sent/pace.Datagram)
	packet, _ := rtcp.Marshal(append([]rtcp.Packet{ // their fields are in range
		&rtcp.SenderReport{
			SSRC: s.RTP.SSRC, NTPTime: uint64(flute.NTP(now))<<32 | uint64(now.Nanosecond())<<32/1e9, RTPTime: s.Timestamp(),
			PacketCount: datagrams, OctetCount: datagrams * payloadSize,
		},
		rtcp.NewCNAMESourceDescription(s.RTP.SSRC, s.name),
	}, more...))
	_ = s.send(RTCPPort, packet)
}

// End fills the last datagram with null packets.
func (s *Datagrams) End() (err error) {
	var null [1]ts.Packet
	for null[0].SetNull(); len(s.datagram) > s.headerSize; {
		_, err = s.Write(null[:])
	}
	if s.fec != nil {
		s.fec.Flush(s.sendFEC)
	}
	if s.RTP != nil && s.sent > 0 {
		s.report(&rtcp.Goodbye{Sources: []uint32{s.RTP.SSRC}})
	}
	return err
}

// FEC returns what receivers are told of an output's layers, and the milliseconds that a block takes.
func FEC(out *plan.UDPOutput, clock ts.Clock) (c alfec.Configuration, milliseconds int) {
	c = alfec.NewEncoder(out.Columns, out.Rows, out.Raptor).Configuration()
	return c, int(min(clock.Duration(int64(c.MaxBlock*pace.Datagram)).Milliseconds()+1, math.MaxUint16))
}
