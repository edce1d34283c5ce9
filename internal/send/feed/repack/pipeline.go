package repack

import (
	"github.com/dvbh-playout/dvbh/internal/format/sdp"
	"github.com/dvbh-playout/dvbh/internal/send/feed/source"
)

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

	first := &timeline{next: batches, pool: units, isLive: isLive}
	if o.Length > 0 {
		first.next = &trimmer{next: batches, pool: units, length: ticksOfDuration(o.Length)}
	}

	return &pipeline{timeline: first, sender: last}
}

// attach begins a playing.
func (p *pipeline) attach(sink source.Sink) {
	p.timeline.report = sink
	p.sender.attach(sink)
}

// watchedSink remembers the first failure of a sink, and gives it nothing after that. The stages can then be
// emptied, so that they hold nothing stale when the playing goes on.
type watchedSink struct {
	source.Sink

	err error
}

func (w *watchedSink) Send(packet source.Packet) error {
	if w.err != nil {
		return nil
	}

	w.err = w.Sink.Send(packet)

	return w.err
}

func (w *watchedSink) Describe(session *sdp.Session) {
	if w.err == nil {
		w.Sink.Describe(session)
	}
}
