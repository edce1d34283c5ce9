package output

import (
	"crypto/rand"
	"encoding/binary"
	"math"
	"time"

	"github.com/pion/rtcp"
	"github.com/pion/rtp"

	"github.com/dvbh-playout/dvbh/internal/config/endpoint"
	"github.com/dvbh-playout/dvbh/internal/format/alfec"
	"github.com/dvbh-playout/dvbh/internal/format/media"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	// RTCPPortOffset is how far the port of RTCP lies after the stream's port.
	RTCPPortOffset = 1

	rtpVersion      = 2
	rtpHeaderSize   = 12
	payloadTypeMP2T = 33 // RFC 3551

	// reportInterval is the time between sender reports. It is within the 10 s of TS 102 034, 7.1.1.1.
	reportInterval = 4 * time.Second
)

// SendFunc sends a datagram to the port that lies portOffset after the stream's port. It must not keep the
// datagram.
type SendFunc func(portOffset int, datagram []byte) error

// Datagrams puts a transport stream into UDP or RTP, with RTCP and forward error correction (FEC). It sends
// a datagram as soon as it has the packets, so the caller keeps the pace.
type Datagrams struct {
	// RTP is the header of the next datagram, or nil for plain UDP.
	RTP *rtp.Header

	format endpoint.Format
	clock  ts.Clock
	send   SendFunc

	// sendBeside sends RTCP and FEC. It ignores errors, because no transport packet is lost with them. A
	// SendFunc counts them if it needs to.
	sendBeside func(portOffset int, datagram []byte)

	// pending is the datagram being filled. It begins with headerSize bytes of room for the RTP header, and
	// its capacity is the size of a whole datagram. The 16 bytes that end a packet of 204 are never written,
	// and so stay zeros.
	pending    []byte
	headerSize int

	// packetsSent counts the transport packets that have left.
	packetsSent int64

	dropped dropCount

	firstTimestamp uint32
	canonicalName  string

	// nextReport is the value of packetsSent after which a sender report is due.
	nextReport int64

	// fec is nil if the output has no FEC.
	fec *alfec.Encoder
}

// NewDatagrams returns a Datagrams with an output's settings for RTP and FEC. The address is left to send.
func NewDatagrams(out *plan.UDPOutput, clock ts.Clock, send SendFunc) *Datagrams {
	d := &Datagrams{
		format:     endpoint.FormatOf(out),
		clock:      clock,
		send:       send,
		sendBeside: func(portOffset int, datagram []byte) { _ = send(portOffset, datagram) },
	}

	if out.RTP {
		d.startRTP()
	}

	if out.Columns > 0 {
		d.fec = newFECEncoder(d.format)

		// SMPTE 2022-1 does not protect the SSRC, and decoders such as GStreamer's put 0 in its place.
		d.RTP.SSRC = 0
	}

	d.pending = make([]byte, d.headerSize, d.headerSize+d.format.PayloadSize())

	return d
}

// startRTP draws the random values with which an RTP stream begins.
func (d *Datagrams) startRTP() {
	d.RTP = &rtp.Header{
		Version:        rtpVersion,
		PayloadType:    payloadTypeMP2T,
		SequenceNumber: uint16(randomWord()),
		SSRC:           randomWord(),
	}

	d.firstTimestamp = randomWord()
	d.canonicalName = "dvbh-" + rand.Text()
	d.headerSize = rtpHeaderSize
}

func randomWord() uint32 {
	var word [4]byte
	rand.Read(word[:])

	return binary.BigEndian.Uint32(word[:])
}

// Write takes all the packets, and sends each datagram that they complete. It returns their number less the
// packets of the datagrams that failed, as dropCount says.
func (d *Datagrams) Write(packets []ts.Packet) (n int, err error) {
	for i := range packets {
		end := len(d.pending) + d.format.PacketSize
		d.pending = append(d.pending, packets[i][:]...)[:end]

		if len(d.pending) < cap(d.pending) {
			continue
		}

		if sendErr := d.flush(); sendErr != nil {
			d.dropped += dropCount(d.format.Packets)
			err = sendErr
		}
	}

	return d.dropped.deduct(len(packets)), err
}

// dropCount counts the packets of failed datagrams that no write has reported yet. A datagram may hold packets of an
// earlier write, which has reported them as sent. Later packets are reported in their place, so the totals are right.
type dropCount int

// deduct returns how many of a write's packets count as sent.
func (c *dropCount) deduct(written int) (sent int) {
	dropped := min(int(*c), written)
	*c -= dropCount(dropped)

	return written - dropped
}

// Timestamp returns the RTP timestamp of the next datagram. Its clock runs at 90 kHz, which is 9 ticks in
// 100 µs.
func (d *Datagrams) Timestamp() uint32 {
	microseconds := d.clock.Duration(d.packetsSent) / time.Microsecond

	return d.firstTimestamp + uint32(microseconds*9/100)
}

// flush sends the pending datagram, which is full, and the FEC and the report that are due after it.
func (d *Datagrams) flush() error {
	if d.RTP != nil {
		d.RTP.Timestamp = d.Timestamp()
		_, _ = d.RTP.MarshalTo(d.pending) // The header has its room.
		d.RTP.SequenceNumber++
	}

	err := d.send(0, d.pending)
	if d.fec != nil {
		d.fec.Add(d.pending, d.sendBeside)
	}

	d.pending = d.pending[:d.headerSize]
	d.packetsSent += int64(d.format.Packets)

	if d.RTP != nil && d.packetsSent > d.nextReport {
		d.nextReport = d.packetsSent + d.clock.Packets(reportInterval)
		d.report()
	}

	return err
}

// report sends a compound RTCP packet with a sender report, the canonical name and any extra packets.
// A datagram leaves when the next is due to begin, so the report has the next datagram's timestamp.
func (d *Datagrams) report(extra ...rtcp.Packet) {
	datagrams := uint32(d.packetsSent / int64(d.format.Packets))

	packets := []rtcp.Packet{
		&rtcp.SenderReport{
			SSRC:        d.RTP.SSRC,
			NTPTime:     media.NTPTimestamp(time.Now()),
			RTPTime:     d.Timestamp(),
			PacketCount: datagrams,
			OctetCount:  datagrams * uint32(d.format.PayloadSize()),
		},
		rtcp.NewCNAMESourceDescription(d.RTP.SSRC, d.canonicalName),
	}

	compound, _ := rtcp.Marshal(append(packets, extra...)) // All fields are in range.
	d.sendBeside(RTCPPortOffset, compound)
}

// End fills the last datagram with null packets, sends the FEC that is left, and says goodbye by RTCP.
func (d *Datagrams) End() (err error) {
	var null [1]ts.Packet
	null[0].SetNull()

	for len(d.pending) > d.headerSize {
		_, err = d.Write(null[:])
	}

	if d.fec != nil {
		d.fec.Flush(d.sendBeside)
	}

	if d.RTP != nil && d.packetsSent > 0 {
		d.report(&rtcp.Goodbye{Sources: []uint32{d.RTP.SSRC}})
	}

	return err
}

func newFECEncoder(format endpoint.Format) *alfec.Encoder {
	return alfec.NewEncoder(format.Matrix.Columns, format.Matrix.Rows, format.Raptor, format.PayloadSize())
}

// FEC returns what receivers are told of an output's FEC layers, and the milliseconds that a block takes.
func FEC(out *plan.UDPOutput, clock ts.Clock) (layers alfec.Configuration, milliseconds int) {
	format := endpoint.FormatOf(out)
	layers = newFECEncoder(format).Configuration()
	blockTime := clock.Duration(int64(layers.MaxBlock * format.Packets))

	return layers, int(min(blockTime.Milliseconds()+1, math.MaxUint16))
}
