package feed

import (
	"context"
	"fmt"
	"reflect"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/clip"
	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
)

const frameTime = 40 * time.Millisecond

// numbering is what a host adds to the numbers of a source's frames, and how late it gets them.
type numbering struct {
	ssrc      uint32
	sequence  uint16
	timestamp uint32
	delay     time.Duration
}

func newLiveBench(t *testing.T) *bench {
	b := newBench(t)
	b.main.opened = b.sender.stream.Feed
	b.backup.opened = b.sender.stream.Feed

	return b
}

// sendFrames sends the pictures from one number up to another.
func (b *bench) sendFrames(t *testing.T, n numbering, from, until int, payload func(frame int) []byte) {
	for frame := from; frame < until; frame++ {
		packet := rtpPacket(video, n.ssrc, n.sequence+uint16(frame), n.timestamp+uint32(3600*frame), payload(frame))
		b.send(t, b.main, packet, time.Duration(frame+1)*frameTime+n.delay)
	}
}

func TestAFollowerTakesTheLeadersNumbers(t *testing.T) {
	changing := func(frame int) []byte { return fmt.Append(otherSlice, frame) }
	still := func(int) []byte { return otherSlice }
	another := func(frame int) []byte { return fmt.Append(keySlice, frame) }

	cases := map[string]struct {
		leader, follower func(frame int) []byte
		delay            time.Duration
		isInStep         bool
	}{
		"the same source": {leader: changing, follower: changing, isInStep: true},
		"the same, later": {leader: changing, follower: changing, delay: 300 * time.Millisecond, isInStep: true},
		"a still picture": {leader: still, follower: still, isInStep: true},
		"another source":  {leader: changing, follower: another},
	}

	for name, c := range cases {
		leading := numbering{ssrc: 1, sequence: 65500, timestamp: 1<<32 - 90_000}
		following := numbering{ssrc: 2, sequence: 7, timestamp: 99, delay: c.delay}
		behind := int(c.delay / frameTime)

		leader := newLiveBench(t)
		leader.sendFrames(t, leading, 0, 30, c.leader)

		follower := newLiveBench(t)
		follower.sender.Await(leader.sender.Position())

		for frame := 30; frame < 100; frame += 5 {
			leader.sendFrames(t, leading, frame, frame+5, c.leader)
			follower.sendFrames(t, following, frame-behind, frame+5-behind, c.follower)
			follower.sender.KeepUp(leader.sender.Position(), 0, time.Second)
		}

		sent := follower.rtp[video]
		if len(sent) < 30 {
			t.Fatalf("%s: the follower has sent %d packets", name, len(sent))
		}

		want := leader.rtp[video][100-behind-len(sent) : 100-behind]
		if reflect.DeepEqual(sent, want) != c.isInStep || !c.isInStep && sent[0].SSRC != following.ssrc {
			t.Errorf("%s: the follower begins with %v, and the leader has %v", name, sent[0].Header, want[0].Header)
		}
	}
}

func TestAFileGoesToWhereTheLeaderPlaysIt(t *testing.T) {
	const (
		now  = 7500 * time.Millisecond
		lead = time.Hour + 123*time.Millisecond
	)

	path := clip.New(clip.Options{}).Write(t, "clip.mp4")
	p := fixture.Plan(t, "multiplex: {frequency: 602 MHz, bitrate: 3 Mbit/s}\n"+
		"services: {streams: {rate: 400 kbit/s, feed: "+path+"}}")

	play := func(start time.Duration) *Feed {
		f, err := Open(p.Streams[0].Feed, Options{
			Live:    true,
			Date:    func(at time.Duration) time.Time { return time.Unix(0, 0).Add(at) },
			Elapsed: func() time.Duration { return now },
		})
		if err != nil {
			t.Fatal(err)
		}

		ctx, cancel := context.WithCancel(t.Context())
		done := make(chan struct{})

		go func() {
			defer close(done)

			f.Play(ctx, start)
		}()

		t.Cleanup(func() {
			cancel()
			<-done
		})

		return f
	}

	// payloadsOf takes a feed's RTP up to a time, and returns the payloads from another on by their times.
	payloadsOf := func(f *Feed, shift, from, until time.Duration) (payloads []string) {
		for {
			packet, _ := f.Peek(t.Context().Done())
			if packet.At-shift >= until {
				return payloads
			}

			if !packet.control && packet.At-shift >= from {
				at := (packet.At - shift).Round(50 * time.Millisecond)
				payloads = append(payloads, fmt.Sprintf("%v %x", at, packet.payload[rtpSize:]))
			}

			f.Pop()
		}
	}

	leader := play(lead + time.Millisecond)
	payloadsOf(leader, lead, now, now)

	follower := play(now - 200*time.Millisecond)
	payloadsOf(follower, 0, now, now)

	if follower.keepUp(leader.position(), lead, 25*time.Millisecond) {
		t.Fatal("the follower takes itself to be where the leader is")
	}

	want := payloadsOf(leader, lead, now, now+5*time.Second)
	got := payloadsOf(follower, 0, 0, now+5*time.Second)

	if len(want) == 0 || !reflect.DeepEqual(got, want) {
		t.Errorf("the follower plays %d packets that are not the leader's %d", len(got), len(want))
	}

	if !follower.keepUp(leader.position(), lead, 25*time.Millisecond) {
		t.Errorf("the follower is at %v, and the leader at %v", follower.position(), leader.position())
	}
}
