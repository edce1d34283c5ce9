package watch

import (
	"cmp"
	"encoding/binary"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/sdp"
)

const (
	testPID   = 0x101
	videoPort = 5000
	audioPort = 5002

	sessionLines = "v=0\no=- 1 1 IN IP4 192.0.2.1\ns=News\nc=IN IP4 239.1.1.1/16\nt=0 0\n"

	// The parameter sets are x264's, for the baseline profile.
	videoSDP = "m=video 5000 RTP/AVP 96\na=rtpmap:96 H264/90000\n" +
		"a=fmtp:96 packetization-mode=1;sprop-parameter-sets=Z0LADdkBQfsBEAAAAwAQAAADAeDxQqSA,aMuMsg==\n"

	// The config is that of AAC-LC at 48 kHz in stereo.
	audioSDP = "m=audio 5002 RTP/AVP 97\na=rtpmap:97 mpeg4-generic/48000/2\n" +
		"a=fmtp:97 mode=AAC-hbr;sizelength=13;indexlength=3;indexdeltalength=3;config=1190\n"
)

var testGroup = netip.MustParseAddr("239.1.1.1")

// sessionOf returns a session with some media sections.
func sessionOf(t testing.TB, media string) Session {
	t.Helper()

	description, err := sdp.Parse([]byte(sessionLines + media))
	if err != nil {
		t.Fatal(err)
	}

	session := Session{Name: "News", Description: description, Date: time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)}

	for _, m := range description.Media {
		destination, _ := description.Destination(m)
		session.Media = append(session.Media, Medium{
			Description: m,
			Destination: destination,
			Filter:      description.SourceFilter(m),
			PID:         testPID,
		})
	}

	return session
}

// unitLog is an Output that keeps the units of each track.
type unitLog struct {
	tracks [maxTracks][]*unit
	all    []*unit
}

func (l *unitLog) forwards() bool                   { return false }
func (l *unitLog) describe(Session, []*Track) error { return nil }
func (l *unitLog) prepare(*Track, *unit)            {}
func (l *unitLog) flush() error                     { return nil }
func (l *unitLog) finish() error                    { return nil }

func (l *unitLog) write(t *Track, u *unit) error {
	l.tracks[t.number] = append(l.tracks[t.number], u)
	l.all = append(l.all, u)

	return nil
}

// sender makes the datagrams of one source, with headers that are written out from RFC 3550.
type sender struct {
	port        uint16
	payloadType byte
	source      uint32
	sequence    uint16

	sent []Datagram
}

func videoSender() *sender {
	return &sender{port: videoPort, payloadType: 96, source: 1, sequence: 65500}
}

func audioSender() *sender { return &sender{port: audioPort, payloadType: 97, source: 2, sequence: 7} }

func (s *sender) emit(port uint16, at time.Duration, payload []byte) {
	flow := Flow{PID: testPID, Destination: netip.AddrPortFrom(testGroup, port)}
	s.sent = append(s.sent, Datagram{Flow: flow, Source: netip.MustParseAddr("192.0.2.1"), Payload: payload, At: at})
}

// send sends a packet for each payload, and sets the marker bit of the last.
func (s *sender) send(at time.Duration, timestamp uint32, payloads ...[]byte) {
	for i, payload := range payloads {
		header := []byte{0x80, s.payloadType}
		if i == len(payloads)-1 {
			header[1] |= 0x80
		}

		header = binary.BigEndian.AppendUint16(header, s.sequence)
		header = binary.BigEndian.AppendUint32(header, timestamp)
		header = binary.BigEndian.AppendUint32(header, s.source)

		s.sequence++
		s.emit(s.port, at, append(header, payload...))
	}
}

// report sends a sender report, which says that the sender's clock showed wall at a time stamp.
func (s *sender) report(at, wall time.Duration, timestamp uint32) {
	const secondsTo2026 = 3_976_214_400

	report := binary.BigEndian.AppendUint32([]byte{0x80, 200, 0, 6}, s.source)
	report = binary.BigEndian.AppendUint32(report, uint32(secondsTo2026+wall/time.Second))
	report = binary.BigEndian.AppendUint32(report, uint32(int64(wall%time.Second)<<32/int64(time.Second)))
	report = binary.BigEndian.AppendUint32(report, timestamp)

	s.emit(s.port+1, at, append(report, make([]byte, 8)...))
}

// idr and slice return the first slice of a picture, with a byte by which a test knows it.
func idr(tag byte) []byte   { return []byte{0x65, 0x88, tag} }
func slice(tag byte) []byte { return []byte{0x41, 0x9A, tag} }

// aacPayload returns the payload of RFC 3640's mode AAC-hbr for some whole frames.
func aacPayload(frames ...[]byte) []byte {
	payload := binary.BigEndian.AppendUint16(nil, uint16(16*len(frames)))
	for _, frame := range frames {
		payload = binary.BigEndian.AppendUint16(payload, uint16(len(frame)<<3))
	}

	return append(payload, slices.Concat(frames...)...)
}

// merged returns the datagrams of some senders in the order of their arrival.
func merged(senders ...*sender) []Datagram {
	var all []Datagram
	for _, s := range senders {
		all = append(all, s.sent...)
	}

	slices.SortStableFunc(all, func(a, b Datagram) int { return cmp.Compare(a.At, b.At) })

	return all
}

// inBursts makes each datagram arrive at the end of its cycle.
func inBursts(datagrams []Datagram, cycle time.Duration) []Datagram {
	for i := range datagrams {
		datagrams[i].At = datagrams[i].At.Truncate(cycle) + cycle
	}

	return datagrams
}

// deliver gives datagrams to a player, and lets its clock move on between them.
func deliver(p *Player, datagrams []Datagram) {
	for _, d := range datagrams {
		if d.At > p.now {
			p.advance(p.now)
			p.advance(d.At)
		}

		p.take(&d)
	}

	p.advance(p.now)
}

// play plays a whole session into an output.
func play(t testing.TB, output Output, media string, datagrams []Datagram) *Player {
	t.Helper()

	p := newPlayer(output)
	p.describe(sessionOf(t, media))
	deliver(p, datagrams)
	p.finish()

	if p.Err != nil {
		t.Fatal(p.Err)
	}

	return p
}

// tagsOf returns the last byte of each unit.
func tagsOf(units []*unit) string {
	var tags []byte

	for _, u := range units {
		last := u.parts[len(u.parts)-1]
		tags = append(tags, last[len(last)-1])
	}

	return string(tags)
}

func wantEqual[T comparable](t testing.TB, what string, got, want T) {
	t.Helper()

	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}
