package watch

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

// loopOf returns one turn of a looped file, which has a picture and a sound frame at each step, in bursts of a second.
// Each picture has so many packets.
func loopOf(length time.Duration, packets int) []Datagram {
	video := videoSender()
	audio := audioSender()

	for at := time.Duration(0); at < length; at += encoderStep {
		videoStamp := uint32(1000 + 90*at.Milliseconds())
		audioStamp := uint32(5000 + 48*at.Milliseconds())

		if at%time.Second == 0 {
			video.report(at, at, videoStamp)
			audio.report(at, at, audioStamp)
		}

		padding := make([][]byte, packets-1)
		video.send(at, videoStamp, append(padding, idr(1))...)
		audio.send(at, audioStamp, aacPayload([]byte{0x21}))
	}

	return inBursts(merged(video, audio), time.Second)
}

// turnOf returns a later turn of a loop.
func turnOf(loop []Datagram, start time.Duration) []Datagram {
	turn := slices.Clone(loop)
	for i := range turn {
		turn[i].At += start
	}

	return turn
}

func TestALoopPlaysOnAcrossItsJoins(t *testing.T) {
	tests := map[string]struct {
		length  time.Duration
		packets int
		turns   int
		hasTDT  bool
	}{
		"one burst":                       {length: time.Second, packets: 1, turns: 50, hasTDT: true},
		"like duplicates":                 {length: 4 * time.Second, packets: 1, turns: 50, hasTDT: true},
		"like duplicates, and no TDT":     {length: 4 * time.Second, packets: 1, turns: 50},
		"far back":                        {length: 30 * time.Second, packets: 2, turns: 5},
		"so far back that it looks ahead": {length: 100 * time.Second, packets: 130, turns: 2},
		"round to just behind":            {length: 22 * time.Second, packets: 596, turns: 2},
	}

	for name, test := range tests {
		t.Run(name, func(t *testing.T) {
			loop := loopOf(test.length, test.packets)

			var log unitLog

			player := newPlayer(&log)
			player.describe(sessionOf(t, videoSDP+audioSDP))

			for turn := range test.turns {
				start := time.Duration(turn) * test.length
				if turn > 0 && test.hasTDT {
					player.expectJoin(start)
				}

				deliver(player, turnOf(loop, start))
			}

			player.finish()
			wantInStep(t, &log, test.turns*int(test.length/encoderStep))

			for _, track := range player.Tracks {
				wantEqual(t, "packets lost or ignored", track.Lost+track.Ignored, 0)
			}

			// No join adds any time, so a live player's buffer stays as it is.
			for i, u := range log.tracks[0] {
				want := time.Duration(i) * encoderStep

				if got := (u.pts - log.tracks[0][0].pts).duration(); got != want {
					t.Fatalf("picture %d is shown after %v, want %v", i, got, want)
				}
			}
		})
	}
}

func TestALoopThatIsJoinedHalfWayPausesOnce(t *testing.T) {
	const length = 6 * time.Second

	loop := loopOf(length, 1)
	secondHalf := slices.DeleteFunc(slices.Clone(loop), func(d Datagram) bool { return d.At <= length/2 })

	// The first burst of a turn is a little sooner than a cycle after the last.
	onAir := slices.Concat(secondHalf, turnOf(loop, length-50*time.Millisecond), turnOf(loop, 2*length))

	var log unitLog
	play(t, &log, videoSDP+audioSDP, onAir)
	wantInStep(t, &log, 75)

	if step := (log.tracks[1][15].pts - log.tracks[1][14].pts).duration(); step != ticks(restartGap).duration() {
		t.Errorf("the first sound after the join comes %v after the last, want the pause of a new start", step)
	}
}

func TestABurstThatComesTwiceIsNoLoop(t *testing.T) {
	onAir := loopOf(6*time.Second, 1)

	isOfThirdBurst := func(d Datagram) bool { return d.At == 3*time.Second }
	first := slices.IndexFunc(onAir, isOfThirdBurst)
	end := slices.IndexFunc(onAir, func(d Datagram) bool { return d.At > 3*time.Second })

	var log unitLog
	player := play(t, &log, videoSDP+audioSDP, slices.Concat(onAir[:end], onAir[first:]))

	wantInStep(t, &log, 30)
	wantEqual(t, "pictures ignored", player.Tracks[0].Ignored, 5)
}

func TestForwardedNumbersGoOnAcrossJoins(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const length = 4 * time.Second

		loop := loopOf(length, 1)
		link := newLinkLog()
		forwarder := &Forwarder{
			To:       netip.MustParseAddrPort("127.0.0.1:6000"),
			Pacer:    NewPacer(t.Context(), link.send, HeadStart, false),
			Announce: func([]byte) error { return nil },
		}

		play(t, forwarder, videoSDP+audioSDP, slices.Concat(loop, turnOf(loop, length), turnOf(loop, 2*length)))
		wantEqual(t, "error", forwarder.Pacer.Close(), nil)

		// What is forwarded must be what a sender would have sent that had never gone back.
		var want [4][]string

		for _, d := range loopOf(3*length, 1) {
			port := d.Destination.Port() - videoPort
			want[port] = append(want[port], string(d.Payload[:min(len(d.Payload), reportPacketsAt)]))
		}

		for port, payloads := range want {
			if got := len(link.ports[port]); got != len(payloads)+port%2 {
				t.Fatalf("port +%d got %d packets, want %d, and a BYE if it is for RTCP", port, got, len(payloads))
			}

			for i, payload := range payloads {
				wantEqual(t, "packet", string(link.ports[port][i].payload[:len(payload)]), payload)
			}
		}

		lastReport := link.ports[1][11].payload
		wantEqual(t, "packets by the last report", binary.BigEndian.Uint32(lastReport[reportPacketsAt:]), 55)
	})
}
