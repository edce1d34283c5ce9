package main

import (
	"bytes"
	"net"
	"slices"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/netns"
	"github.com/dvbh-playout/dvbh/ts"
)

func TestALiveSharedMultiplexThatComesLate(t *testing.T) {
	judge.Need(t, "ffmpeg", "tshark")

	if !netns.Enter(t) {
		return
	}
	host := television(t, 3, "-muxrate", "2M")
	s := newStation(t).start(`multiplex: {frequency: 602 MHz, constellation: 16-QAM, code_rate: 1/2, guard_interval: 1/8}
shared: {input: "udp://127.0.0.1:5000", share: 2 Mbit/s}
services: [{name: Mobile, streams: [{destinations: 239.1.1.1, rate: 400 kbit/s, silence: off}]}]
outputs: out.ts`)
	conn, err := net.Dial("udp", "127.0.0.1:5000")
	s.must(err)
	defer conn.Close()
	padded := judge.ReadFile(t, host)
	for null := new(ts.Packet); len(padded)%(7*ts.PacketSize) != 0 || !bytes.HasSuffix(padded, bytes.Repeat(null[:], 70)); {
		null.SetNull()
		padded = append(padded, null[:]...)
	}
	for datagram := range slices.Chunk(padded, 7*ts.PacketSize) {
		_, err := conn.Write(datagram)
		s.must(err)
		time.Sleep(5 * time.Millisecond)
	}
	s.until("its tables are merged", func() bool { return s.status().Reloads > 0 })
	s.stop(exitGood)
	sums := func(stream string) (list [][]byte) {
		for line := range bytes.Lines(judge.Run(t, nil, "ffmpeg", "-nostdin", "-v", "quiet", "-i", stream, "-map", "0:i:0x100", "-c", "copy", "-f", "framemd5", "-")) {
			list = append(list, line[bytes.LastIndexByte(line, ' ')+1:])
		}
		return list[len(list)-50:]
	}
	if !slices.EqualFunc(sums(s.path("out.ts")), sums(host), bytes.Equal) {
		t.Error("the last 50 pictures are not the host's")
	}
	if worst, count := worstPCR(t, s.path("out.ts")); worst > 500 || count < 200 {
		t.Errorf("%d PCRs are up to %.0f ns off", count, worst)
	}
}
