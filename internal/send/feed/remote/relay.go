package remote

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/bluenviron/gortsplib/v5/pkg/ntp"
	"github.com/pion/rtcp"
	"github.com/pion/rtp"

	"github.com/dvbh-playout/dvbh/internal/format/sdp"
	"github.com/dvbh-playout/dvbh/internal/send/feed/repack"
	"github.com/dvbh-playout/dvbh/internal/send/feed/source"
)

const (
	// reportInterval is the time between the sender reports of a medium, so that a burst has one as a rule.
	reportInterval = time.Second

	// firstReportWait is how long a medium's first sender report waits for the server's, if there is no RTP-Info. A
	// date that follows from arrival alone is wrong by the delay of the B-frames, and a player would start out of step.
	firstReportWait = 500 * time.Millisecond

	// maxJump is how far a server's time stamp may be from where its arrival puts it. Beyond that, the server has
	// started its count again.
	maxJump = 10 * time.Second

	// maxClockStep is how far a report of the server may be from its last one. Beyond that, its clock has been set.
	maxClockStep = 500 * time.Millisecond
)

// relay makes one RTP session on air out of the successive sessions with a server.
//
// Each track has its own SSRC, sequence numbers and time stamps, which go on through a reconnection. Its sender reports
// give the dates of its time stamps, and so keep it in step with the other tracks. At first those dates follow from
// the server's RTP-Info, or else from when the packets arrive. Then the server's own reports correct them.
//
// All the dates in the server's reports are moved by one shift, which keeps the distance between sound and picture. A
// camera's clock may be years wrong, and without the shift its first report would make a player jump by that much.
type relay struct {
	random *rand.Rand
	date   func(at time.Duration) time.Time
	name   string
	tracks []*track

	// connected is when the present session began, and connectedDate is that instant in the dates of the reports.
	connected     time.Time
	connectedDate time.Time

	// serverDate and shiftedDate are one instant on the server's clock and in the dates of the reports. They are zero
	// until the server's first report in a session.
	serverDate  time.Time
	shiftedDate time.Time

	// described is the last description that the sink was given, and stale says that it may have changed.
	described []byte
	stale     bool

	buffer []byte
}

// track is one medium on air. Its ticks count its time stamps from firstStamp, and do not wrap.
type track struct {
	offer      offer
	parameters *parameterSets

	ssrc       uint32
	firstStamp uint32
	sequence   uint16
	packets    uint32
	octets     uint32

	// The tick anchorTicks has the date anchorDate.
	anchorTicks int64
	anchorDate  time.Time

	// highestTicks is the highest of any packet so far, and nextReport is when a sender report is due.
	highestTicks int64
	nextReport   time.Time

	server serverTrack
}

// serverTrack is what is known of a track's packets in the present session.
type serverTrack struct {
	// start is the time stamp at which the session began, if hasStart is set.
	start    uint32
	hasStart bool

	// These describe the last packet, if heard is set.
	heard    bool
	ssrc     uint32
	sequence uint16
	stamp    uint32
	ticks    int64
	arrival  time.Time

	// early is a report that came before the first packet. reported says that a report has set the track's dates.
	early    *rtcp.SenderReport
	reported bool
}

func newRelay(o repack.Options) *relay {
	r := &relay{random: rand.New(rand.NewPCG(o.Seed, 0)), date: o.Date}
	r.name = fmt.Sprintf("dvbh-%08x", r.random.Uint32())

	if r.date == nil {
		r.date = func(time.Duration) time.Time { return time.Now() }
	}

	return r
}

// connect begins a session. The starts are the time stamps of its first instant, or nil.
func (r *relay) connect(offers []offer, starts []uint32, now time.Time) {
	r.connectedDate = r.resumeDate(now)
	r.connected = now
	r.serverDate = time.Time{}
	r.described = nil
	r.stale = true

	tracks := make([]*track, len(offers))

	for i, offer := range offers {
		t := r.trackFor(i, offer)
		t.offer = offer
		t.server = serverTrack{}

		if starts != nil {
			t.server = serverTrack{start: starts[i], hasStart: true}
		}

		if offer.isH264 {
			t.parameters = newParameterSets(offer.medium, offer.format.PayloadType(), t.parameters)
		}

		tracks[i] = t
	}

	r.tracks = tracks
}

// resumeDate returns the date at which a new session begins. The dates have followed the server's clock, so they go on
// from the last packets, and not from this host's clock.
func (r *relay) resumeDate(now time.Time) time.Time {
	if r.connected.IsZero() {
		return r.date(0).Round(0)
	}

	var latest time.Time

	for _, t := range r.tracks {
		if date := t.dateOf(t.highestTicks).Add(now.Sub(t.server.arrival)); t.server.heard && date.After(latest) {
			latest = date
		}
	}

	if latest.IsZero() {
		return r.dateAt(now)
	}

	return latest
}

func (r *relay) dateAt(now time.Time) time.Time { return r.connectedDate.Add(now.Sub(r.connected)) }

// trackFor returns the track of the last session in the same place, if the offer can go on in it, or else a new one.
func (r *relay) trackFor(index int, o offer) *track {
	if index < len(r.tracks) {
		if t := r.tracks[index]; t.offer.isH264 == o.isH264 && t.offer.clockRate == o.clockRate {
			return t
		}
	}

	return &track{
		ssrc:       r.random.Uint32(),
		firstStamp: r.random.Uint32(),
		sequence:   uint16(r.random.Uint32()),
		anchorDate: r.connectedDate,
	}
}

// takePacket puts a packet of the server on air.
func (r *relay) takePacket(index int, packet *rtp.Packet, arrival time.Time, sink source.Sink) error {
	t := r.tracks[index]

	// The rest of a NAL unit would be joined to the start of another, from before the break.
	if !t.server.heard && t.offer.isH264 && continuesUnit(packet.Payload) {
		return nil
	}

	r.follow(index, packet, arrival, sink)

	if len(packet.Payload) == 0 {
		return nil
	}

	pieces, err := t.offer.split(packet)
	if err != nil {
		sink.Warn(fmt.Sprintf("a packet of the server's %s cannot be used: %v", t.offer.media.Type, err))
		sink.Lose(1)
		t.sequence++

		return nil
	}

	if t.parameters != nil && t.parameters.take(packet.Payload) {
		r.stale = true
	}

	r.describe(sink)

	if !arrival.Before(t.nextReport) {
		t.nextReport = arrival.Add(reportInterval)

		if err := r.sendReport(index, sink); err != nil {
			return err
		}
	}

	for _, piece := range pieces {
		if err := r.sendPiece(index, piece, sink); err != nil {
			return err
		}
	}

	return nil
}

// follow finds the ticks of a packet, and counts the packets that are missing before it.
func (r *relay) follow(index int, packet *rtp.Packet, arrival time.Time, sink source.Sink) {
	t := r.tracks[index]
	server := &t.server

	step := int64(int32(packet.Timestamp - server.stamp))
	jump := t.duration(step) - arrival.Sub(server.arrival)

	if server.heard && packet.SSRC == server.ssrc && jump.Abs() <= maxJump {
		server.ticks += step

		// The gap stays on air, since a receiver must not join the fragments around it.
		if lost := packet.SequenceNumber - server.sequence - 1; lost > 0 && lost < maxDropout {
			sink.Lose(int(lost))
			t.sequence += lost
		}
	} else {
		server.ticks = r.firstTicks(t, packet.Timestamp, arrival)
		server.reported = false
		t.nextReport = arrival

		if t.packets == 0 && !server.hasStart {
			t.nextReport = arrival.Add(firstReportWait)
		}
	}

	server.heard = true
	server.ssrc = packet.SSRC
	server.sequence = packet.SequenceNumber
	server.stamp = packet.Timestamp
	server.arrival = arrival

	if early := server.early; early != nil {
		server.early = nil
		r.takeReport(index, early)
	}
}

// firstTicks returns the ticks for a time stamp that does not follow from the one before it.
func (r *relay) firstTicks(t *track, stamp uint32, arrival time.Time) int64 {
	date := r.dateAt(arrival)

	switch sinceStart := t.duration(int64(int32(stamp - t.server.start))); {
	case t.server.heard:
		date = t.dateOf(t.highestTicks).Add(arrival.Sub(t.server.arrival))
	case t.server.hasStart && (sinceStart-arrival.Sub(r.connected)).Abs() <= maxJump:
		date = r.connectedDate.Add(sinceStart)
	}

	ticks := t.ticksOf(date)
	if t.packets > 0 {
		return max(ticks, t.highestTicks+1)
	}

	return ticks
}

// takeReport takes the date of a track's time stamps from a sender report of the server.
func (r *relay) takeReport(index int, report *rtcp.SenderReport) {
	t := r.tracks[index]
	server := &t.server

	if !server.heard {
		server.early = report

		return
	}

	// A server without a clock leaves the date 0 (RFC 3550, 6.4.1).
	step := int64(int32(report.RTPTime - server.stamp))
	if report.NTPTime == 0 || t.duration(step).Abs() > maxJump {
		return
	}

	ticks := server.ticks + step
	serverDate := ntp.Decode(report.NTPTime)
	date := r.shiftedDate.Add(serverDate.Sub(r.serverDate))
	correction := date.Sub(t.dateOf(ticks)).Abs()

	switch {
	case r.serverDate.IsZero(), server.reported && correction > maxClockStep:
		date = t.dateOf(ticks)
		r.serverDate = serverDate
		r.shiftedDate = date
	case correction > maxJump:
		// The server's tracks have no common clock, so its reports cannot keep them in step.
		return
	}

	t.anchorTicks = ticks
	t.anchorDate = date

	if !server.reported {
		server.reported = true
		t.nextReport = time.Time{}
	}
}

// describe gives the sink the description, if it has changed.
func (r *relay) describe(sink source.Sink) {
	if !r.stale {
		return
	}

	r.stale = false

	session := new(sdp.Session)
	session.Lines.Add('v', "0")
	session.Lines.Add('o', "- 0 0 IN IP4 0.0.0.0")
	session.Lines.Add('s', "-")
	session.Lines.Add('t', "0 0")

	for _, t := range r.tracks {
		session.Media = append(session.Media, t.offer.medium)
	}

	session = session.Clone()

	for i, t := range r.tracks {
		if t.parameters != nil {
			t.parameters.describe(session.Media[i])
		}
	}

	if text := session.Marshal(); !bytes.Equal(text, r.described) {
		r.described = text
		sink.Describe(session)
	}
}

// sendReport sends a sender report, and the CNAME by which a receiver knows the tracks to belong together.
func (r *relay) sendReport(index int, sink source.Sink) error {
	t := r.tracks[index]

	compound, err := rtcp.Marshal([]rtcp.Packet{
		&rtcp.SenderReport{
			SSRC:        t.ssrc,
			NTPTime:     ntp.Encode(t.dateOf(t.server.ticks)),
			RTPTime:     t.firstStamp + uint32(t.server.ticks),
			PacketCount: t.packets,
			OctetCount:  t.octets,
		},
		rtcp.NewCNAMESourceDescription(t.ssrc, r.name),
	})
	if err != nil {
		return err
	}

	return sink.Send(source.Packet{Medium: index, Control: true, Payload: compound})
}

func (r *relay) sendPiece(index int, p piece, sink source.Sink) error {
	t := r.tracks[index]
	ticks := t.server.ticks + p.delay

	header := rtp.Header{
		Version:        rtpVersion,
		Marker:         p.marker,
		PayloadType:    t.offer.format.PayloadType(),
		SequenceNumber: t.sequence,
		Timestamp:      t.firstStamp + uint32(ticks),
		SSRC:           t.ssrc,
	}

	r.buffer = append(r.buffer[:0], make([]byte, rtpHeaderSize)...)
	if _, err := header.MarshalTo(r.buffer); err != nil {
		return err
	}

	r.buffer = append(r.buffer, p.payload...)

	t.sequence++
	t.packets++
	t.octets += uint32(len(p.payload))
	t.highestTicks = max(t.highestTicks, ticks)

	return sink.Send(source.Packet{Medium: index, Payload: r.buffer})
}

// duration returns the length of some ticks. It takes the whole seconds apart, so that years do not overflow.
func (t *track) duration(ticks int64) time.Duration {
	rate := int64(t.offer.clockRate)

	return time.Duration(ticks/rate)*time.Second + time.Duration(ticks%rate)*time.Second/time.Duration(rate)
}

func (t *track) dateOf(ticks int64) time.Time {
	return t.anchorDate.Add(t.duration(ticks - t.anchorTicks))
}

func (t *track) ticksOf(date time.Time) int64 {
	return t.anchorTicks + int64(date.Sub(t.anchorDate).Seconds()*float64(t.offer.clockRate))
}
