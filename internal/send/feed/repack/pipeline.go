package repack

import "github.com/dvbh-playout/dvbh/internal/send/feed/source"

// pipeline holds the stages that outlast one reading of a source.
type pipeline struct {
	timeline *timeline
	sender   *sender
}

func newPipeline(o Options, isLive bool) *pipeline {
	units := new(pool)
	last := newSender(o, isLive, units)

	batches := &batcher{next: last, pool: units, isLive: isLive}
	if !isLive {
		batches.next = &interleaver{next: last}
	}

	return &pipeline{timeline: &timeline{next: batches, pool: units, isLive: isLive}, sender: last}
}

// attach begins a playing.
func (p *pipeline) attach(sink source.Sink) {
	p.timeline.report = sink
	p.sender.attach(sink)
}
