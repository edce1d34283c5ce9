package remote

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"strconv"
	"strings"
	"time"

	srt "github.com/datarhei/gosrt"

	"github.com/dvbh-playout/dvbh/internal/config/scalar"
	"github.com/dvbh-playout/dvbh/internal/send/feed/repack"
	"github.com/dvbh-playout/dvbh/internal/send/feed/source"
)

const (
	minLatency = 20 * time.Millisecond
	maxLatency = 8 * time.Second
)

// srtSource is what a caller and a listener have in common.
type srtSource struct {
	address string
	config  srt.Config
	silence time.Duration
	stream  *repack.Stream
}

func openSRT(rest string, o Options) (source.Source, error) {
	place, query, _ := strings.Cut(rest, "?")

	options, err := parseQuery(query, "mode", "passphrase", "streamid", "latency", "program")
	if err != nil {
		return nil, err
	}

	s := &srtSource{silence: o.silence()}

	s.config, err = srtConfig(options)
	if err != nil {
		return nil, err
	}

	s.stream, err = newStream(options, o.Repack)
	if err != nil {
		return nil, err
	}

	// Without a host there is nobody to call.
	mode := "caller"
	if strings.HasPrefix(place, ":") {
		mode = "listener"
	}

	switch cmp.Or(options.Get("mode"), mode) {
	case "caller":
		s.address, err = callerAddress(place)
		if err != nil {
			return nil, err
		}

		return &srtCaller{source: s}, nil

	case "listener":
		s.address, err = listenerAddress(place)
		if err != nil {
			return nil, err
		}

		return &srtListener{source: s, absent: o.Absent}, nil
	}

	return nil, errors.New("option mode: needs caller or listener")
}

func srtConfig(options url.Values) (srt.Config, error) {
	config := srt.DefaultConfig()
	config.Passphrase = options.Get("passphrase")
	config.StreamId = options.Get("streamid")

	size := len(config.Passphrase)
	if options.Has("passphrase") && (size < srt.MIN_PASSPHRASE_SIZE || size > srt.MAX_PASSPHRASE_SIZE) {
		return config, fmt.Errorf("option passphrase: needs %d to %d characters",
			srt.MIN_PASSPHRASE_SIZE, srt.MAX_PASSPHRASE_SIZE)
	}

	if len(config.StreamId) > srt.MAX_STREAMID_SIZE {
		return config, fmt.Errorf("option streamid: may have up to %d characters", srt.MAX_STREAMID_SIZE)
	}

	if !options.Has("latency") {
		return config, nil
	}

	latency, err := parseLatency(options.Get("latency"))
	config.ReceiverLatency = latency

	return config, err
}

// parseLatency takes a bare number as milliseconds, as SRT's own tools do.
func parseLatency(text string) (time.Duration, error) {
	if _, err := strconv.Atoi(text); err == nil {
		text += "ms"
	}

	latency, err := time.ParseDuration(text)
	if err != nil || latency < minLatency || latency > maxLatency {
		return 0, fmt.Errorf("option latency: needs a time from %v to %v, such as 200ms; "+
			"a bare number counts milliseconds, and not microseconds as in ffmpeg", minLatency, maxLatency)
	}

	return latency, nil
}

func splitPlace(place string) (host, port string, err error) {
	host, port, err = net.SplitHostPort(strings.TrimSuffix(place, "/"))
	if err == nil {
		_, err = scalar.Port(port)
	}

	if err != nil || strings.ContainsAny(host, "@/&= ") {
		return "", "", errors.New("needs a host and a port from 1 to 65535, as in srt://192.0.2.1:9000")
	}

	return host, port, nil
}

func callerAddress(place string) (string, error) {
	host, port, err := splitPlace(place)
	if err != nil {
		return "", err
	}

	if address, _ := netip.ParseAddr(host); host == "" || address.IsUnspecified() {
		return "", errors.New("needs the host to call, or ?mode=listener to wait for the sender's call")
	}

	return net.JoinHostPort(host, port), nil
}

func listenerAddress(place string) (string, error) {
	host, port, err := splitPlace(place)
	if err != nil {
		return "", err
	}

	if host == "localhost" {
		host = scalar.Loopback.String()
	}

	if _, err := netip.ParseAddr(host); err != nil && host != "" {
		return "", errors.New("a listener needs an IP address of this host, or none, as in srt://:9000?mode=listener")
	}

	return net.JoinHostPort(host, port), nil
}

// errSenderLeft is the end of an SRT connection.
var errSenderLeft = errors.New("the sender has ended the connection")

// receive plays one connection, and closes it. If the connection was what failed, it reports gone.
func (s *srtSource) receive(ctx context.Context, conn srt.Conn, sink source.Sink) (gone bool, err error) {
	defer conn.Close()

	// The sender may have asked for a longer latency, and nothing comes out before that has passed.
	var statistics srt.Statistics
	conn.Stats(&statistics)
	latency := time.Duration(statistics.Instantaneous.MsRecvTsbPdDelay) * time.Millisecond

	// A read has no deadline in gosrt, so only closing the connection ends it.
	watched, stop := context.WithCancelCause(ctx)
	defer stop(nil)

	watchdog := time.AfterFunc(s.silence+latency, func() { stop(silenceError(s.silence)) })
	defer watchdog.Stop()

	defer context.AfterFunc(watched, func() { conn.Close() })()

	reader := &srtReader{ctx: watched, conn: conn, sink: sink, heard: func() { watchdog.Reset(s.silence) }}
	err = s.stream.Play(ctx, reader, sink)

	if ctx.Err() != nil {
		return false, ctx.Err()
	}

	return reader.err != nil && errors.Is(err, reader.err), err
}

// srtReader yields the bytes of a connection, and counts the packets that SRT could not bring in time.
type srtReader struct {
	ctx   context.Context
	conn  srt.Conn
	sink  source.Sink
	heard func()

	started bool
	next    uint32
	buffer  []byte
	unread  []byte
	err     error
}

// Read waits for bytes of the stream.
func (r *srtReader) Read(b []byte) (int, error) {
	for len(r.unread) == 0 {
		if r.err != nil {
			return 0, r.err
		}

		r.refill()
	}

	n := copy(b, r.unread)
	r.unread = r.unread[n:]

	return n, nil
}

func (r *srtReader) refill() {
	const sequenceMask = 1<<31 - 1

	packet, err := r.conn.ReadPacket()
	if err != nil {
		r.err = cmp.Or(context.Cause(r.ctx), errSenderLeft)

		return
	}

	defer packet.Decommission()

	sequence := packet.Header().PacketSequenceNumber.Val()
	if lost := (sequence - r.next) & sequenceMask; r.started && lost > 0 {
		r.sink.Lose(int(lost))
	}

	r.started = true
	r.next = sequence + 1

	r.buffer = append(r.buffer[:0], packet.Data()...)
	r.unread = r.buffer
	r.heard()
}
