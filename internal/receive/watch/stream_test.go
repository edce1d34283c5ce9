package watch

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/asticode/go-astits"

	"github.com/dvbh-playout/dvbh/internal/format/sdp"
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/ts"
)

// The bytes are worked out from ISO/IEC 13818-1, 2.4.3.6.
func TestPESHeaders(t *testing.T) {
	tests := map[string]struct {
		pts, dts ticks
		want     string
	}{
		"one time":  {pts: 90000, dts: 90000, want: "000001e0 0009 848005 210005bf21 aa"},
		"two times": {pts: 1<<33 - 1, dts: 1<<32 + 1, want: "000001e0 000e 84c00a 3fffffffff 1900010003 aa"},
		"a wrap":    {pts: 1<<33 + 90000, dts: 1<<33 + 90000, want: "000001e0 0009 848005 210005bf21 aa"},
	}

	for name, test := range tests {
		b := pesPacket(0xE0, []byte{0xAA}, test.pts, test.dts)
		got := fmt.Sprintf("%x %x %x", b[:4], b[4:6], b[6:9])

		for field := range slices.Chunk(b[9:], 5) {
			got += fmt.Sprintf(" %x", field)
		}

		wantEqual(t, name, got, test.want)
	}

	long := pesPacket(0xE0, make([]byte, 70_000), 0, 0)
	wantEqual(t, "the length of a long picture", fmt.Sprintf("%x", long[4:6]), "0000")
}

func TestAnotherDemultiplexerReadsTheStream(t *testing.T) {
	e := newEncoder()
	e.run(0, 6*time.Second)

	var stream bytes.Buffer
	play(t, NewStreamWriter(&stream), videoSDP+audioSDP+"a=lang:fi\n", merged(e.video, e.audio))

	var programme string

	frames := map[uint16]int{}
	demuxer := astits.NewDemuxer(t.Context(), &stream)

	for {
		data, err := demuxer.NextData()
		if errors.Is(err, astits.ErrNoMorePackets) {
			break
		} else if err != nil {
			t.Fatal(err)
		}

		switch {
		case data.PES != nil:
			frames[data.PID]++
		case data.PMT != nil:
			video := data.PMT.ElementaryStreams[0]
			audio := data.PMT.ElementaryStreams[1]
			programme = fmt.Sprintf("%#x %#x %s", uint8(video.StreamType), uint8(audio.StreamType),
				audio.ElementaryStreamDescriptors[0].ISO639LanguageAndAudioType.Language)
		}
	}

	wantEqual(t, "PMT", programme, "0x1b 0xf fin")
	wantEqual(t, "frames", fmt.Sprint(frames), "map[256:30 257:30]")
}

func TestTheClockRunsOnThroughAPause(t *testing.T) {
	s := videoSender()
	s.send(0, 0, idr(1))
	s.send(3*time.Second, 3*90000, idr(2))

	var stream bytes.Buffer
	play(t, NewStreamWriter(&stream), videoSDP, s.sent)

	var clocks []int64

	for raw := range slices.Chunk(stream.Bytes(), ts.PacketSize) {
		if pcr, ok := terminal.PCR((*ts.Packet)(raw)); ok {
			clocks = append(clocks, pcr)
		}
	}

	for i := 1; i < len(clocks); i++ {
		wantEqual(t, "the step between two PCRs", terminal.Ticks(clocks[i]-clocks[i-1]), 40*time.Millisecond)
	}

	if end := ticks(clocks[len(clocks)-1] / ticksPerPCRBase); end <= firstDTS+3*clockRate {
		t.Errorf("the last PCR is %d, which is before the last picture", end)
	}
}

// FuzzPlayer sends any payloads to the ports of any SDP. Each payload has a byte before it for its port, the time since
// the last, and whether it gets an RTP header, and one for its length.
func FuzzPlayer(f *testing.F) {
	f.Add(videoSDP+audioSDP, []byte("\x04\x03\x65\x88\x01\x16\x05\x00\x10\x00\x08\x01\x04\x04\x7c\x85\x88\x01"))
	f.Add(bareVideoSDP, []byte("\x04\x0c\x78\x00\x05\x67\x64\x00\x0d\x80\x00\x02\x68\xce\x04\x03\x65\x88\x01"))
	f.Add("m=audio 5002 RTP/AVP 97\na=rtpmap:97 opus/48000/2\na=lang:en\n", []byte("\x06\x02\xfc\x01\x03\x02\x80\xc8"))

	f.Fuzz(func(t *testing.T, media string, script []byte) {
		if !isSDP(media) {
			return
		}

		senders := []*sender{videoSender(), audioSender()}
		at := time.Duration(0)

		for len(script) >= 2 {
			control := script[0]
			payload := script[2:min(len(script), 2+int(script[1]))]
			script = script[2+len(payload):]

			s := senders[control>>1&1]
			at += time.Duration(control>>4) * 10 * time.Millisecond

			if control&4 != 0 {
				s.send(at, uint32(at/10_000), payload)
			} else {
				s.emit(s.port+uint16(control&1), at, payload)
			}
		}

		var stream bytes.Buffer
		player := play(t, NewStreamWriter(&stream), media, merged(senders...))

		wantEqual(t, "bytes beyond whole packets", stream.Len()%ts.PacketSize, 0)
		wantEqual(t, "bytes that still wait", player.held, 0)
	})
}

func isSDP(media string) bool {
	_, err := sdp.Parse([]byte(sessionLines + media))

	return err == nil
}
