package playout

import (
	"bytes"
	"fmt"
	"net"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtp"

	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/internal/receive/guide"
	"github.com/dvbh-playout/dvbh/internal/testkit/clip"
	encoderkit "github.com/dvbh-playout/dvbh/internal/testkit/encoder"
	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	guidePID ts.PID = 0x200

	// quickGuide makes a round every 200 ms, and lets a change hold at once.
	quickGuide = "guide: {pid: 0x200, rate: 200 kbit/s, lead: 0 s, mpe_fec: off, time_slicing: {cycle: 200 ms}}\n"
)

// fedService returns an entry of a plan's services whose stream has a feed, and some further keys.
func fedService(name string, pid ts.PID, feed string, keys ...string) string {
	return fmt.Sprintf("- {name: %s, streams: {pid: %d, feed: %q, rate: 300 kbit/s, mpe_fec: off, "+
		"time_slicing: {cycle: 200 ms}, %s}}\n", name, uint16(pid), feed, strings.Join(keys, ", "))
}

func fedPlan(services ...string) string {
	return multiplex + quickGuide + "services:\n" + strings.Join(services, "")
}

// videoOn returns the RTP packets of the first medium on a PID, and fails unless they are one unbroken session.
func videoOn(t *testing.T, stream fixture.Stream, pid ts.PID) (packets []rtp.Packet) {
	t.Helper()

	for _, datagram := range datagramsOn(stream, pid) {
		if _, to, payload := inet.Payload(datagram); to.Port() == 5000 {
			var packet rtp.Packet
			must(t, packet.Unmarshal(payload))
			packets = append(packets, packet)
		}
	}

	for i := 1; i < len(packets); i++ {
		last := packets[i-1]
		next := packets[i]

		isNext := next.SSRC == last.SSRC && next.SequenceNumber == last.SequenceNumber+1
		if !isNext || int32(next.Timestamp-last.Timestamp) < 0 {
			t.Fatalf("%+v follows %+v", next.Header, last.Header)
		}
	}

	return packets
}

func countPictures(packets []rtp.Packet) int {
	return len(slices.DeleteFunc(slices.Clone(packets), func(p rtp.Packet) bool { return !p.Marker }))
}

// descriptionsIn returns the different descriptions of the first service that a terminal sees, in their order.
func descriptionsIn(stream fixture.Stream) (texts []string) {
	receiver := guide.NewReceiver()

	for _, datagram := range datagramsOn(stream, guidePID) {
		receiver.Take(datagram, 0)

		if services := receiver.Services(); len(services) > 0 && len(services[0].Sessions) > 0 {
			if session := services[0].Sessions[0].SDP; session != nil {
				texts = append(texts, string(session.Marshal()))
			}
		}
	}

	return slices.Compact(texts)
}

func TestAFilePlaysOnceAfterTheGuideAndGivesTheSameBytes(t *testing.T) {
	t.Parallel()

	// The picture's size changes in the middle, and the parameter sets with it.
	small := clip.New(clip.Options{}).TS(clip.Layout{})
	wide := clip.New(clip.Options{Width: 96, Height: 16}).TS(clip.Layout{})

	run := func() (Result, fixture.Stream) {
		path := judge.WriteFile(t, "clip.ts", slices.Concat(small, wide))

		return playToMemory(t, fedPlan(fedService("News", newsPID, path)), Options{})
	}

	result, stream := run()
	expect(t, "pictures", countPictures(videoOn(t, stream, newsPID)), 4*clip.PictureRate)
	expect(t, "datagrams sent", result.Streams[0].Sent, result.Inputs[0].Datagrams)
	expect(t, "whole seconds on air", result.Elapsed.Truncate(time.Second), 4*time.Second)
	expect(t, "descriptions", len(descriptionsIn(stream)), 2)

	// The stream up to the first picture has all that leads a terminal to it.
	end := 1
	for len(datagramsOn(stream[:end], newsPID)) == 0 {
		end++
	}

	if first := descriptionsIn(stream[:end]); len(first) != 1 || !strings.Contains(first[0], "IN IP4 239.192.1.1") {
		t.Errorf("before the first picture the guide has %q", first)
	}

	for range 5 {
		if _, again := run(); !bytes.Equal(again.Bytes(), stream.Bytes()) {
			t.Fatal("a second run gives other bytes")
		}
	}
}

func TestABackupFileTakesOverInTheSameSession(t *testing.T) {
	t.Parallel()

	short := clip.New(clip.Options{Length: time.Second}).Write(t, "short.mp4")
	slate := clip.New(clip.Options{Length: 4 * time.Second}).Write(t, "slate.ts")
	backup := fmt.Sprintf("backup: {feed: %q, after: 500 ms}", slate)

	result, stream := playToMemory(t, fedPlan(fedService("News", newsPID, short, backup)), Options{})

	// The backup is needed from 1.5 s on, and has its next key frame at 2 s.
	expect(t, "pictures", countPictures(videoOn(t, stream, newsPID)), 3*clip.PictureRate)

	stats := result.Streams[0]
	expect(t, "on backup", stats.OnBackup, true)
	expect(t, "has stood by", stats.Standby > 0, true)
	expect(t, "has waited for a key frame", result.Inputs[1].Ignored > 0, true)
}

func TestAnOutputNeverOverwritesAFeed(t *testing.T) {
	t.Parallel()

	path := clip.New(clip.Options{}).Write(t, "clip.ts")
	before := judge.ReadFile(t, path)

	_, err := Open(fixture.Plan(t, fedPlan(fedService("News", newsPID, path))+key("outputs", path)), Options{})
	expectError(t, err, "it would overwrite the feed")
	expect(t, "unchanged", bytes.Equal(judge.ReadFile(t, path), before), true)
}

func TestAReloadKeepsAFeedAndReplacesAnother(t *testing.T) {
	t.Parallel()

	short := clip.Options{Length: 400 * time.Millisecond, KeyInterval: 5}
	first := clip.New(short).Write(t, "first.mp4")
	second := clip.New(short).Write(t, "second.ts")

	file := judge.WriteFile(t, "out.ts", nil)
	outputs := key("outputs", file, modulatorURL(t))

	unchanged := fedService("Sport", sportPID, first)

	s := startStation(t, fedPlan(fedService("News", newsPID, first), unchanged)+outputs, Options{})
	before := s.await("the files repeat", func(status *Status) bool { return status.Inputs[1].Datagrams > 60 })

	expectError(t, s.reload(fedPlan(fedService("News", newsPID, first+".gone"))+outputs), "no such file")
	must(t, s.reload(fedPlan(fedService("News", newsPID, second), unchanged)+outputs))

	s.await("the new file plays", func(status *Status) bool {
		return status.Inputs[0].Name == second && status.Inputs[0].Datagrams > 30
	})

	result := s.stop()
	if result.Inputs[1].Datagrams <= before.Inputs[1].Datagrams {
		t.Error("the feed that stayed has started again")
	}

	stream := streamOf(judge.ReadFile(t, file))
	for _, pid := range []ts.PID{newsPID, sportPID} {
		expect(t, "more pictures than the file has", countPictures(videoOn(t, stream, pid)) > 10, true)
	}
}

func TestAFeedThatIsDownRaisesAnAlarmAndIsTriedAgain(t *testing.T) {
	t.Parallel()

	port := encoderkit.FreePorts(t, 2)
	address := fmt.Sprint("127.0.0.1:", port)

	// The feed cannot listen while something else has its port.
	squatter, err := net.ListenPacket("udp", address)
	must(t, err)
	defer squatter.Close()

	sdp := judge.WriteFile(t, "encoder.sdp", fmt.Appendf(nil, "v=0\nc=IN IP4 127.0.0.1\nm=audio %d RTP/AVP 8\n", port))
	steady := clip.New(clip.Options{}).Write(t, "clip.mp4")

	file := judge.WriteFile(t, "out.ts", nil)
	text := fedPlan(fedService("News", newsPID, sdp), fedService("Sport", sportPID, steady)) + key("outputs", file)

	s := startStation(t, text, Options{})
	s.await("only the one feed is down", func(status *Status) bool {
		alarm := alarmOf(status, InputDown)

		return alarm != nil && alarm.Subject == sdp && status.Streams[1].Sent > 0
	})

	squatter.Close()

	e := &encoder{t: t, socket: listen(t), input: squatter.LocalAddr()}
	sound := rtp.Packet{Header: rtp.Header{Version: 2, PayloadType: 8, SSRC: 1}, Payload: []byte("sound")}

	status := s.await("it is back", func(status *Status) bool {
		sound.SequenceNumber++
		sound.Timestamp += 40

		packet, err := sound.Marshal()
		must(t, err)
		e.send(string(packet))

		return status.Streams[0].Sent > 0
	})

	expect(t, "reopened", status.Inputs[0].Reopened, 1)
	expect(t, "down", status.Inputs[0].Down, nil)

	s.stop()

	described := descriptionsIn(streamOf(judge.ReadFile(t, file)))
	text = strings.Join(described, "")

	if len(described) != 1 || !strings.Contains(text, "m=audio 5000") || strings.Contains(text, "127.0") {
		t.Errorf("the guide has %q", described)
	}
}

func TestAFileThatBreaksOffOfflineIsAnError(t *testing.T) {
	t.Parallel()

	path := clip.New(clip.Options{}).Write(t, "clip.ts")

	r, err := Open(fixture.Plan(t, fedPlan(fedService("News", newsPID, path))), Options{Output: new(bytes.Buffer)})
	must(t, err)
	must(t, os.Remove(path))

	result, err := r.Play(nil)
	must(t, err)
	expectError(t, result.UnreadInput(), "input: "+path+": no such file")
}
