package terminal

import (
	"bytes"
	"context"
	"time"

	"github.com/asticode/go-astits"

	"github.com/dvbh-playout/dvbh/ts"
)

// A PCR counts ticks of 27 MHz, and wraps.
const (
	PCRHertz  = 27_000_000
	pcrPeriod = 300 << 33
)

// PCRStep returns the ticks from one PCR to the next. A step back is a very long one.
func PCRStep(from, to int64) int64 { return ((to-from)%pcrPeriod + pcrPeriod) % pcrPeriod }

// Ticks returns the time that so many ticks of a PCR take.
func Ticks(ticks int64) time.Duration { return time.Duration(ticks * 1000 / (PCRHertz / 1_000_000)) }

func demuxerOf(p ts.Packet) *astits.Demuxer {
	return astits.NewDemuxer(context.Background(), bytes.NewReader(p[:]), astits.DemuxerOptPacketSize(ts.PacketSize))
}

// PCR returns the programme clock reference in a packet, if it has one.
func PCR(p *ts.Packet) (ticks int64, ok bool) {
	const pcrFlag = 0x10
	if !p.HasAdaptation() || p[5]&pcrFlag == 0 {
		return 0, false
	}
	parsed, err := demuxerOf(*p).NextPacket()
	if err != nil || parsed.AdaptationField.PCR == nil {
		return 0, false
	}
	return 300*parsed.AdaptationField.PCR.Base + parsed.AdaptationField.PCR.Extension, true
}

func startsPES(p *ts.Packet) bool {
	return p.UnitStart() && bytes.HasPrefix(p.Payload(), []byte{0, 0, 1})
}

// HasPTS reports whether a PES packet with a presentation time stamp starts in p.
func HasPTS(p *ts.Packet) bool {
	const lengthAt = 4
	if !startsPES(p) || len(p.Payload()) < lengthAt+2 {
		return false
	}
	unbounded := *p // go-astits reads only whole PES packets; one of length 0 ends where its input does
	clear(unbounded.Payload()[lengthAt:][:2])
	data, err := demuxerOf(unbounded).NextData()
	return err == nil && data.PES != nil && data.PES.Header.OptionalHeader != nil && data.PES.Header.OptionalHeader.PTS != nil
}
