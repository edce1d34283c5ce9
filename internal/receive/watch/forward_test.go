package watch

import (
	"bytes"
	"context"
	"errors"
	"net/netip"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

// linkLog keeps what is sent to each port, with its time since the log was made.
type linkLog struct {
	start time.Time
	ports map[int][]paced
}

func newLinkLog() *linkLog { return &linkLog{start: time.Now(), ports: map[int][]paced{}} }

func (l *linkLog) send(portOffset int, payload []byte) error {
	l.ports[portOffset] = append(l.ports[portOffset], paced{payload: payload, at: time.Since(l.start)})

	return nil
}

// burstsWithBPictures returns ten seconds of 25 pictures and 50 sound frames a second, in bursts of two seconds.
func burstsWithBPictures() (video, audio *sender, onAir []Datagram) {
	video = videoSender()
	audio = audioSender()
	video.report(0, 0, 1000)
	audio.report(0, 0, 9000)

	for i := range 250 {
		shown := i + []int{0, 2, -1, -1, 0}[i%5]
		video.send(time.Duration(i)*40*time.Millisecond, uint32(1000+3600*shown), slice(byte(i)))
	}

	for i := range 500 {
		audio.send(time.Duration(i)*20*time.Millisecond, uint32(9000+960*i), aacPayload([]byte{byte(i)}))
	}

	return video, audio, inBursts(merged(video, audio), 2*time.Second)
}

func TestBurstsLeaveAsAnEvenFlow(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		video, audio, onAir := burstsWithBPictures()
		link := newLinkLog()

		var announced []string

		forwarder := &Forwarder{
			To:    netip.MustParseAddrPort("127.0.0.1:6000"),
			Pacer: NewPacer(t.Context(), link.send, HeadStart, false),
			Announce: func(description []byte) error {
				synctest.Wait()
				wantEqual(t, "ports with packets before the SDP", len(link.ports), 0)
				announced = append(announced, string(description))

				return nil
			},
		}

		play(t, forwarder, videoSDP+"a=source-filter: incl IN IP4 * 192.0.2.1\n"+audioSDP, onAir)
		wantEqual(t, "error", forwarder.Pacer.Close(), nil)

		wantEven(t, link.ports[0], video.sent[1:], 40*time.Millisecond)
		wantEven(t, link.ports[2], audio.sent[1:], 20*time.Millisecond)
		wantEqual(t, "the first packet's time", link.ports[0][0].at, HeadStart)

		for port, s := range map[int]*sender{1: video, 3: audio} {
			control := link.ports[port]
			goodbye := []byte{0x81, 203, 0, 1, 0, 0, 0, byte(s.source)}

			if len(control) != 2 || !bytes.Equal(control[0].payload, s.sent[0].Payload) ||
				!bytes.HasSuffix(control[1].payload, goodbye) {
				t.Errorf("port +%d got %v, want the sender report and a BYE", port, control)
			}
		}

		want := "v=0\no=- 1 1 IN IP4 192.0.2.1\ns=News\nc=IN IP4 127.0.0.1\nt=0 0\n" + videoSDP + audioSDP
		want = strings.NewReplacer(" 5000 ", " 6000 ", " 5002 ", " 6002 ", "\n", "\r\n").Replace(want)
		wantEqual(t, "SDP", strings.Join(announced, "and then"), want)
	})
}

// wantEven checks that all packets were sent unchanged, and a step apart.
func wantEven(t *testing.T, got []paced, want []Datagram, step time.Duration) {
	t.Helper()

	if len(got) != len(want) {
		t.Fatalf("got %d packets, want %d", len(got), len(want))
	}

	for i := range got {
		if !bytes.Equal(got[i].payload, want[i].Payload) {
			t.Fatalf("packet %d has changed", i)
		}

		if off := got[i].at - got[0].at - time.Duration(i)*step; off.Abs() > time.Millisecond {
			t.Fatalf("packet %d is sent %v off its time", i, off)
		}
	}
}

// Live, the first burst may be short, so the buffer runs empty before the second. That must not happen again.
func TestALiveBufferFillsOnceAndThenStaysEven(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const step = 100 * time.Millisecond

		link := newLinkLog()
		pacer := NewPacer(t.Context(), link.send, 0, true)
		sent := 0

		for _, size := range []int{3, 20, 20, 20} {
			for range size {
				wantEqual(t, "error", pacer.Send(0, nil, time.Duration(sent)*step), nil)
				sent++
			}

			time.Sleep(2 * time.Second)
		}

		wantEqual(t, "error", pacer.Close(), nil)
		wantEqual(t, "underruns", pacer.Underruns, 1)
		wantEven(t, link.ports[0][3:], make([]Datagram, 60), step)
	})
}

func TestAnInterruptEndsThePacerAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), 2500*time.Millisecond)
		defer cancel()

		link := newLinkLog()
		pacer := NewPacer(ctx, link.send, 0, false)

		for i := range 2 * maxPaced {
			wantEqual(t, "error", pacer.Send(0, nil, time.Duration(i)*time.Second), nil)
		}

		wantEqual(t, "error", pacer.Close(), nil)
		wantEqual(t, "sent", pacer.Sent, 3)
		wantEqual(t, "time", time.Since(link.start), 2500*time.Millisecond)
	})
}

func TestAFailedLinkEndsThePacer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		down := errors.New("the network is down")
		pacer := NewPacer(t.Context(), func(int, []byte) error { return down }, 0, false)

		_ = pacer.Send(0, nil, 0)
		synctest.Wait()

		wantEqual(t, "the next Send", pacer.Send(0, nil, 0), down)
		wantEqual(t, "Close", pacer.Close(), down)
	})
}
