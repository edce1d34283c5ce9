package remote

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtp"
	"pgregory.net/rapid"

	"github.com/dvbh-playout/dvbh/internal/format/alfec"
	"github.com/dvbh-playout/dvbh/internal/testkit/encoder"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	// datagramSize is that of seven transport packets, and ffmpegSize is where ffmpeg cuts a stream by default.
	datagramSize = 7 * ts.PacketSize
	ffmpegSize   = 1472

	// lastFrames are those at the end of a live stream that wait for what would follow them.
	lastFrames = 3
)

func chunks(stream []byte, size int) [][]byte { return slices.Collect(slices.Chunk(stream, size)) }

func rtpPacket(header rtp.Header, payload []byte) []byte {
	header.Version = rtpVersion
	raw, _ := (&rtp.Packet{Header: header, Payload: payload}).Marshal() // The header has no extension to be wrong.

	return raw
}

// inRTP returns a stream as RTP packets whose sequence numbers soon wrap.
func inRTP(stream []byte, ssrc uint32) [][]byte {
	var packets [][]byte

	for i, payload := range chunks(stream, datagramSize) {
		header := rtp.Header{PayloadType: 33, SSRC: ssrc, SequenceNumber: uint16(65530 + i)}
		packets = append(packets, rtpPacket(header, payload))
	}

	return packets
}

func TestAStreamOverUDPGoesOnWhenItsSenderRestarts(t *testing.T) {
	t.Parallel()

	for name, cut := range map[string]func(stream []byte, ssrc uint32) [][]byte{
		"whole packets": func(stream []byte, _ uint32) [][]byte { return chunks(stream, datagramSize) },
		"cut anywhere":  func(stream []byte, _ uint32) [][]byte { return chunks(stream, ffmpegSize) },
		"in RTP":        inRTP,
	} {
		t.Run(name, func(t *testing.T) {
			port := encoder.FreePorts(t, 1)
			p := play(t, open(t, "udp://"+loopback(port), patient), new(recorder))
			awaitSocket(t, port)

			for seed := range byte(2) {
				clip := encoder.NoiseClip(time.Second, seed)
				send(t, dial(t, port), cut(clip.TransportStream(t), uint32(seed))...)
				p.awaitClip(t, clip, 1, lastFrames)
			}

			wantOneStream(t, p.sink)

			p.cancel()

			if err := p.end(t); !errors.Is(err, context.Canceled) {
				t.Errorf("Play has returned %v", err)
			}

			wantFree(t, port)
		})
	}
}

func TestFFmpegSendsOverUDPAndRTP(t *testing.T) {
	judge.Need(t, "ffmpeg")
	t.Parallel()

	path := encoder.MakeClip(t, time.Second)
	clip := encoder.ReadClip(t, path)

	for _, scheme := range []string{"udp", "rtp"} {
		t.Run(scheme, func(t *testing.T) {
			t.Parallel()

			port := encoder.FreePorts(t, 5)
			url := scheme + "://" + loopback(port)
			p := play(t, open(t, url, patient), new(recorder))
			awaitSocket(t, port)

			// Over RTP, ffmpeg keeps back the last transport packets, which have up to a third of a second of sound.
			for times := 1; times <= 2; times++ {
				encoder.SendStream(t, path, url, "-readrate", "10").Wait(t)
				p.awaitClip(t, clip, times, 17)
			}

			wantOneStream(t, p.sink)
		})
	}
}

func TestTheURLChoosesAProgramme(t *testing.T) {
	judge.Need(t, "ffmpeg")
	t.Parallel()

	first := encoder.MakeClip(t, time.Second)
	second := encoder.MakeClip(t, time.Second, "-vf", "negate", "-af", "volume=0.5")

	stream := judge.Run(t, nil, "ffmpeg", "-v", "error", "-i", first, "-i", second, "-map", "0", "-map", "1",
		"-c", "copy", "-program", "program_num=7:st=0:st=1", "-program", "program_num=9:st=2:st=3", "-f", "mpegts", "-")

	port := encoder.FreePorts(t, 1)
	p := play(t, open(t, "udp://"+loopback(port)+"?program=9", patient), new(recorder))
	awaitSocket(t, port)

	send(t, dial(t, port), chunks(stream, datagramSize)...)
	p.awaitClip(t, encoder.ReadClip(t, second), 1, lastFrames)
}

func TestFECRepairsAStreamOverRTP(t *testing.T) {
	t.Parallel()

	port := encoder.FreePorts(t, 5)
	p := play(t, open(t, "rtp://"+loopback(port), patient), new(recorder))
	awaitSocket(t, port+alfec.RaptorPort)

	clip := encoder.NoiseClip(time.Second, 0)
	protector := alfec.NewEncoder(4, 4, 0, 7*188)
	media := dial(t, port)
	columns := dial(t, port+alfec.ColumnPort)
	sendParity := func(_ int, parity []byte) { send(t, columns, parity) }

	for i, packet := range inRTP(clip.TransportStream(t), 1) {
		if i < 20 || i > 22 {
			send(t, media, packet)
		}

		protector.Add(packet, sendParity)
	}

	protector.Flush(sendParity)

	p.awaitClip(t, clip, 1, lastFrames)

	if lost := p.sink.lostSoFar(); lost != 0 {
		t.Errorf("%d datagrams count as lost", lost)
	}
}

func TestALostDatagramIsCounted(t *testing.T) {
	t.Parallel()

	port := encoder.FreePorts(t, 1)
	p := play(t, open(t, "udp://"+loopback(port), patient), new(recorder))
	awaitSocket(t, port)

	send(t, dial(t, port), slices.Delete(inRTP(encoder.NoiseClip(time.Second, 0).TransportStream(t), 1), 20, 22)...)
	p.await(t, "the loss", func() bool { return p.sink.lostSoFar() >= 2 })
}

func TestSilenceOverUDPIsAnErrorThatSaysWhatCame(t *testing.T) {
	t.Parallel()

	for want, payload := range map[string][]byte{
		"nothing has come for 200ms":                    nil,
		"127.0.0.1 sends RTP of payload type 96":        rtpPacket(rtp.Header{PayloadType: 96}, []byte{0x41, 0x9A}),
		"sends datagrams that hold no transport stream": []byte("hello"),
	} {
		t.Run(want, func(t *testing.T) {
			t.Parallel()

			port := encoder.FreePorts(t, 1)
			p := playAgainAndAgain(t, open(t, "udp://"+loopback(port), hasty), new(recorder))
			conn := dial(t, port)

			p.await(t, want, func() bool {
				_, _ = conn.Write(payload) // The port is closed between the tries.

				return strings.Contains(p.sink.warned(), want)
			})
		})
	}
}

func TestAPortInUseIsAnError(t *testing.T) {
	port := encoder.FreePorts(t, 1)
	url := "udp://" + loopback(port)

	play(t, open(t, url, patient), new(recorder))
	awaitSocket(t, port)

	wantError(t, open(t, url, patient).Play(t.Context(), new(recorder)), loopback(port), "cannot listen")
}

func TestAPieceOfABareStreamThatLooksLikeRTPStaysInIt(t *testing.T) {
	packet := append([]byte{ts.SyncByte}, make([]byte, ts.PacketSize-1)...)
	lookalike := rtpPacket(rtp.Header{PayloadType: 33}, packet)

	r := new(udpReader)
	for _, payload := range [][]byte{packet, lookalike, packet} {
		r.take(datagram{payload: payload}, time.Time{})
	}

	if want := slices.Concat(packet, lookalike, packet); !bytes.Equal(r.unread.Bytes(), want) {
		t.Errorf("got %d bytes, want all %d", r.unread.Len(), len(want))
	}
}

func TestTheReordererPutsOutInOrderWhatCameAndCountsTheRest(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		const count = 40

		first := rapid.Uint16().Draw(t, "first")
		between := rapid.SliceOf(rapid.IntRange(1, count-1)).Draw(t, "arrivals")
		arrivals := slices.Concat([]int{0}, between, []int{count})

		var o reorderer
		var out bytes.Buffer

		start := time.Now()

		for _, i := range arrivals {
			header := rtp.Header{SequenceNumber: first + uint16(i)}
			payload := fmt.Appendf(nil, "%d,", i)

			o.push(&out, &rtp.Packet{Header: header, Payload: payload}, rtpPacket(header, payload), start)
			o.release(&out, start.Add(reorderWait-1))
		}

		o.release(&out, start.Add(reorderWait))

		came := slices.Compact(slices.Sorted(slices.Values(arrivals)))

		var want []byte
		for _, i := range came {
			want = fmt.Appendf(want, "%d,", i)
		}

		if lost := o.takeLost(); out.String() != string(want) || lost != count+1-len(came) {
			t.Fatalf("got %s with %d lost, want %s", &out, lost, want)
		}
	})
}

func FuzzDatagrams(f *testing.F) {
	packet := append([]byte{ts.SyncByte}, make([]byte, ts.PacketSize-1)...)
	f.Add(rtpPacket(rtp.Header{}, packet), rtpPacket(rtp.Header{SequenceNumber: 2}, packet), make([]byte, 216))

	f.Fuzz(func(t *testing.T, first, second, fec []byte) {
		r := new(udpReader)
		start := time.Now()

		for i, payload := range [][]byte{first, second, fec} {
			if len(payload) > 0 {
				r.take(datagram{socket: i / 2, payload: payload}, start)
			}
		}

		r.reorderer.release(&r.unread, start.Add(repairWait))

		if len(r.reorderer.held) > 0 {
			t.Error("a datagram is held for longer than the longest wait")
		}
	})
}
