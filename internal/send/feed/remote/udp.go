package remote

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"strings"
	"time"

	"github.com/pion/rtp"

	"github.com/dvbh-playout/dvbh/internal/format/alfec"
	"github.com/dvbh-playout/dvbh/internal/send/feed/repack"
	"github.com/dvbh-playout/dvbh/internal/send/feed/source"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	rtpVersion    = 2
	rtpHeaderSize = 12

	// rtpRunToSwitch is how many datagrams in a row must look like RTP before a bare stream counts as replaced. One
	// that is cut anywhere, as ffmpeg cuts them, can look like RTP by chance.
	rtpRunToSwitch = 3
)

// udpSource is a transport stream in UDP or RTP. The content tells which. The scheme only says whether to listen for
// AL-FEC too, as it does for a recording.
type udpSource struct {
	address plan.UDPInput
	withFEC bool
	silence time.Duration
	absent  func(reason error)
	stream  *repack.Stream
}

func openUDP(scheme, rest string, o Options) (source.Source, error) {
	place, query, _ := strings.Cut(rest, "?")

	options, err := parseQuery(query, "iface", "source", "program")
	if err != nil {
		return nil, err
	}

	stream, err := newStream(options, o.Repack)
	if err != nil {
		return nil, err
	}

	options.Del("program")

	in, err := plan.ParseInput("udp://" + place + "?" + options.Encode())
	if err != nil {
		return nil, err
	}

	return &udpSource{
		address: *in.UDP,
		withFEC: scheme == "rtp",
		silence: o.silence(),
		absent:  o.Absent,
		stream:  stream,
	}, nil
}

// Play implements [source.Source].
func (s *udpSource) Play(ctx context.Context, sink source.Sink) error {
	sockets := newPoller()
	defer sockets.close()

	if err := sockets.listen(s.address, sink.Warn); err != nil {
		return err
	}

	if s.withFEC {
		s.listenForFEC(sockets)
	}

	// The next sender may carry its stream in another way, so each gets a reader of its own.
	for {
		reader := &udpReader{
			ctx:          ctx,
			sockets:      sockets,
			sink:         sink,
			silence:      s.silence,
			heard:        time.Now(),
			countedDrops: sockets.sockets[0].Health().Lost,
		}

		err := s.stream.Play(ctx, reader, sink)
		if s.absent == nil || reader.gone == nil || !errors.Is(err, reader.gone) {
			return err
		}

		s.absent(err)
	}
}

func (s *udpSource) listenForFEC(sockets *poller) {
	for _, offset := range []int{alfec.ColumnPort, alfec.RaptorPort} {
		port := int(s.address.Address.Port()) + offset
		if port > math.MaxUint16 {
			return
		}

		fec := s.address
		fec.Address = netip.AddrPortFrom(fec.Address.Addr(), uint16(port))

		_ = sockets.listen(fec, func(string) {}) // The port may be another program's.
	}
}

// carriage says how datagrams carry a transport stream.
type carriage int

const (
	carriageUnknown carriage = iota
	carriageBare
	carriageRTP
)

// udpReader yields the bytes of the transport stream that comes to a poller's first socket. Any other sockets are for
// the stream's FEC.
type udpReader struct {
	ctx     context.Context
	sockets *poller
	sink    source.Sink
	silence time.Duration

	carriage  carriage
	rtpRun    int
	packet    rtp.Packet
	reorderer reorderer
	unread    bytes.Buffer

	// heard is when the stream last came, and stranger describes the last datagram since then that was no part of it.
	heard    time.Time
	stranger error

	// gone is the error with which silence has ended the reading.
	gone error

	// countedDrops is the kernel's count of drops up to which the sink has been told.
	countedDrops int64
}

// Read waits for bytes of the stream.
func (r *udpReader) Read(b []byte) (int, error) {
	for r.unread.Len() == 0 {
		if err := r.refill(); err != nil {
			return 0, err
		}
	}

	return r.unread.Read(b)
}

func (r *udpReader) refill() error {
	now, err := r.sockets.wait(r.ctx)
	if err != nil {
		return err
	}

	err = r.sockets.poll(now, func(d datagram) error {
		r.take(d, now)

		return nil
	})
	if err != nil {
		return err
	}

	r.reorderer.release(&r.unread, now)
	r.countLosses()

	if r.unread.Len() == 0 && now.Sub(r.heard) >= r.silence {
		r.gone = cmp.Or(r.stranger, r.sockets.whySilent(r.silence))
	}

	return r.gone
}

func (r *udpReader) take(d datagram, now time.Time) {
	isRTP := d.payload[0]>>6 == rtpVersion && r.packet.Unmarshal(d.payload) == nil
	isStreamInRTP := isRTP && isWholePackets(r.packet.Payload)

	if d.socket > 0 {
		if r.carriage == carriageRTP && !isStreamInRTP {
			r.reorderer.addFEC(d.payload)
		}

		return
	}

	r.detectCarriage(d.payload, isStreamInRTP)

	switch {
	case r.carriage == carriageBare:
		r.unread.Write(d.payload)
	case isStreamInRTP:
		r.reorderer.push(&r.unread, &r.packet, d.payload, now)
	case isRTP:
		r.stranger = fmt.Errorf("%v sends RTP of payload type %d and no transport stream; "+
			"name the encoder's .sdp file as the feed", d.sender, r.packet.PayloadType)

		return
	default:
		r.stranger = fmt.Errorf("%v sends datagrams that hold no transport stream", d.sender)

		return
	}

	r.heard = now
	r.stranger = nil
}

func (r *udpReader) detectCarriage(payload []byte, isStreamInRTP bool) {
	if !isStreamInRTP {
		r.rtpRun = 0

		if r.carriage != carriageBare && hasPackets(payload) {
			r.carriage = carriageBare
		}

		return
	}

	r.rtpRun++

	if r.carriage == carriageUnknown || r.rtpRun >= rtpRunToSwitch {
		r.carriage = carriageRTP
	}
}

// countLosses tells the sink of lost datagrams. The sequence numbers of RTP show what the kernel dropped as well.
func (r *udpReader) countLosses() {
	drops := r.sockets.sockets[0].Health().Lost

	lost := r.reorderer.takeLost()
	if r.carriage != carriageRTP {
		lost += int(drops - r.countedDrops)
	}

	r.countedDrops = drops

	if lost > 0 {
		r.sink.Lose(lost)
	}
}

// isWholePackets reports whether a payload is one or more whole transport packets.
func isWholePackets(payload []byte) bool {
	return len(payload) > 0 && len(payload)%ts.PacketSize == 0 && isInSync(payload)
}

// hasPackets reports whether a payload is a piece of a transport stream, which may begin inside a packet.
func hasPackets(payload []byte) bool {
	const syncBytesToBeSure = 4

	for start := range min(ts.PacketSize, len(payload)-(syncBytesToBeSure-1)*ts.PacketSize) {
		if isInSync(payload[start:]) {
			return true
		}
	}

	return isWholePackets(payload)
}

func isInSync(payload []byte) bool {
	for at := 0; at < len(payload); at += ts.PacketSize {
		if payload[at] != ts.SyncByte {
			return false
		}
	}

	return true
}
