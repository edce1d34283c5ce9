package report

import (
	"fmt"

	"github.com/dvbh-playout/dvbh/internal/analysis/verify"
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/ts"
)

// Recording describes what verify or extract has read. Without a bit rate it has no duration, and no place has a time.
type Recording struct {
	Name          string          `json:"recording"`
	Flow          string          `json:"flow,omitempty"`
	PacketSize    int             `json:"packet_size"`
	Packets       int64           `json:"packets"`
	NullPackets   int64           `json:"null_packets"`
	BitRate       ts.BitRate      `json:"bitrate,omitempty"`
	BitRateSource terminal.Source `json:"bitrate_source"`
	Duration      Seconds         `json:"duration_seconds,omitempty"`
	// The packets of the two AL-FEC layers, and the datagrams that they have rebuilt.
	Parities int64       `json:"fec_parity_packets,omitempty"`
	Repairs  int64       `json:"fec_raptor_packets,omitempty"`
	Rebuilt  int64       `json:"fec_rebuilt_datagrams,omitempty"`
	Data     []HeardData `json:"data_streams,omitempty"`

	timing terminal.Timing
}

// Place is a packet, counted from 0, and its time.
type Place struct {
	Packet int64    `json:"packet"`
	Time   *Seconds `json:"time_seconds,omitempty"`
}

func (p Place) String() string {
	if p.Time == nil {
		return fmt.Sprint("packet ", p.Packet)
	}
	return fmt.Sprintf("packet %d, %.3f s", p.Packet, float64(*p.Time)/1e9)
}

func newRecording(t *terminal.Terminal) Recording {
	info := &t.Recording.Info
	r := Recording{Data: heardData(t), Name: info.Name, PacketSize: info.PacketSize, Packets: t.Now, NullPackets: t.Nulls(), BitRateSource: t.Timing.Source, timing: t.Timing}
	if r.Parities, r.Repairs, r.Rebuilt = info.Parities, info.Repairs, info.Repaired; info.RTP {
		r.Flow = "rtp://" + info.Flow.String()
	} else if info.Flow.IsValid() {
		r.Flow = "udp://" + info.Flow.String()
	}
	if t.Timing.Known() {
		r.BitRate, r.Duration = t.Timing.Clock.BitRate(), r.seconds(float64(t.Now))
	}
	return r
}

// seconds returns the time of so many packets, or 0 without a bit rate.
func (r *Recording) seconds(packets float64) Seconds {
	if !r.timing.Known() {
		return 0
	}
	return Seconds(packets / r.timing.Clock.PacketRate() * 1e9)
}

func (r *Recording) place(packet int64) Place {
	if !r.timing.Known() {
		return Place{Packet: packet}
	}
	return Place{packet, new(r.seconds(float64(packet)))}
}

// Description says in a sentence what was read.
func (r *Recording) Description() string {
	text := fmt.Sprintf("%s of %d bytes", count(r.Packets, "packet"), r.PacketSize)
	if r.Flow != "" {
		text += " to " + r.Flow
	}
	if r.Parities+r.Repairs > 0 {
		text += fmt.Sprintf(" (%d parity and %d Raptor packets rebuilt %s)", r.Parities, r.Repairs, count(r.Rebuilt, "datagram"))
	}
	if !r.timing.Known() {
		return text + "; the bit rate is unknown."
	}
	return fmt.Sprintf("%s: %v at %v, the bit rate from %s.", text, r.Duration, r.BitRate, verify.SourceName(r.BitRateSource))
}
