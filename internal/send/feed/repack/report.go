package repack

import (
	"time"

	"github.com/pion/rtcp"

	"github.com/dvbh-playout/dvbh/internal/format/media"
	"github.com/dvbh-playout/dvbh/internal/send/feed/source"
)

const (
	// reportInterval is far below the 5 s of RFC 3550, since a handset cannot put sound and picture in step until
	// it has a report for each.
	reportInterval = second

	// When the dates of a live stream are more than maxDrift from the host's, each report moves them by driftStep. That
	// is 200 ppm, which outruns any encoder's clock, and is far too little to put two media out of step.
	maxDrift  = time.Second
	driftStep = 200 * time.Microsecond
)

// dates gives the times of the timeline their dates.
type dates struct {
	date   func(at time.Duration) time.Time
	isLive bool

	// epoch is the date of a live stream's time 0. Packets arrive with jitter, which must not enter the reports.
	epoch time.Time
}

// present returns the date in a live stream.
func (d *dates) present() time.Time {
	if d.date == nil {
		return time.Now()
	}

	return d.date(0)
}

// of returns the date of a report that is made at a time of the timeline, and is due at a time of the playing.
func (d *dates) of(clock ticks, due time.Duration) time.Time {
	switch {
	case d.isLive:
		return d.follow(clock.duration())
	case d.date == nil:
		return time.Date(2000, time.January, 1, 0, 0, 0, 0, time.UTC).Add(due)
	default:
		return d.date(due)
	}
}

func (d *dates) follow(clock time.Duration) time.Time {
	epoch := d.present().Add(-clock)

	switch drift := epoch.Sub(d.epoch); {
	case d.epoch.IsZero():
		d.epoch = epoch
	case drift > maxDrift:
		d.epoch = d.epoch.Add(driftStep)
	case drift < -maxDrift:
		d.epoch = d.epoch.Add(-driftStep)
	}

	return d.epoch.Add(clock)
}

// sendReports sends a compound packet for each medium: a sender report, and the CNAME that all media share
// (RFC 3550, 6.1). All are about the same instant.
func (s *sender) sendReports() error {
	s.nextReport = s.clock + reportInterval
	date := media.NTPTimestamp(s.dates.of(s.clock, s.due()))

	for track, f := range s.tracks {
		if f == nil {
			continue
		}

		flow := &s.flows[track]

		report := &rtcp.SenderReport{
			SSRC:        flow.ssrc,
			NTPTime:     date,
			RTPTime:     flow.stamp(s.clock),
			PacketCount: flow.packets,
			OctetCount:  flow.octets,
		}

		compound, err := rtcp.Marshal([]rtcp.Packet{report, rtcp.NewCNAMESourceDescription(flow.ssrc, s.name)})
		if err != nil {
			return err
		}

		packet := source.Packet{Medium: flow.medium, Control: true, Payload: compound}
		if err := s.deliver(packet); err != nil {
			return err
		}
	}

	return nil
}
