package repack

const (
	// A batch is sent when it is worth its headers and lasts usualBatchDuration. It never lasts more than
	// maxBatchDuration, unless one frame does.
	worthwhileBatchSize = 400
	usualBatchDuration  = 100 * millisecond
	maxBatchDuration    = 260 * millisecond

	// maxJitter is how far a frame's time may be from the end of the frame before, for the sound to count as unbroken.
	// Sources round their times to 90 kHz or to milliseconds, and a receiver would take that for gaps.
	maxJitter = 8 * millisecond

	// maxBatchWait is how far the other tracks may go on before a batch is sent whose sound has stopped.
	maxBatchWait = second
)

// batcher joins consecutive frames of sound into units that fill one packet each. Pictures pass through it.
type batcher struct {
	next stage
	pool *pool

	// isLive makes it send a worthwhile batch rather than wait for more sound to arrive.
	isLive bool

	tracks [maxTracks]soundBatch
	latest ticks
}

type soundBatch struct {
	// unit is the batch under way, or nil. It last grew when the latest time of any track was grewAt.
	unit   *unit
	grewAt ticks

	// end is when the track's latest frame ends.
	end     ticks
	started bool
}

func (b *batcher) begin(tracks lineup) error {
	if err := b.sendAll(); err != nil {
		return err
	}

	return b.next.begin(tracks)
}

func (b *batcher) flush() error {
	if err := b.sendAll(); err != nil {
		return err
	}

	return b.next.flush()
}

func (b *batcher) take(u *unit) error {
	b.latest = max(b.latest, u.dts)

	for track := range b.tracks {
		if batch := &b.tracks[track]; batch.unit != nil && track != u.track && b.latest-batch.grewAt > maxBatchWait {
			if err := b.send(batch); err != nil {
				return err
			}
		}
	}

	if u.track == videoTrack {
		return b.next.take(u)
	}

	return b.takeFrame(&b.tracks[u.track], u)
}

func (b *batcher) takeFrame(batch *soundBatch, frame *unit) error {
	// Each frame is compared with its own time in the source, so the error never grows beyond maxJitter.
	isUnbroken := batch.started && (frame.dts-batch.end).abs() <= maxJitter
	if isUnbroken {
		frame.shift(batch.end - frame.dts)
	}

	batch.started = true
	batch.end = frame.dts + frame.duration
	batch.grewAt = b.latest

	if batch.unit != nil && !(isUnbroken && hasRoom(batch.unit, frame)) {
		if err := b.send(batch); err != nil {
			return err
		}
	}

	mustWait := b.isLive && frame.endsBundle

	// Two hosts that have joined a live source at different frames make the same batches from here on.
	mustEnd := b.isLive && frame.endsSecond

	if batch.unit == nil {
		batch.unit = frame
	} else {
		batch.unit.add(frame.data)
		batch.unit.duration += frame.duration
		b.pool.put(frame)
	}

	isWorthwhile := len(batch.unit.data) >= worthwhileBatchSize
	isFull := batch.unit.duration+batch.unit.format.unitDuration > maxBatchDuration

	if mustEnd || isFull || isWorthwhile && (mustWait || batch.unit.duration >= usualBatchDuration) {
		return b.send(batch)
	}

	return nil
}

func hasRoom(batch, frame *unit) bool {
	size := soundPayloadSize(len(batch.sizes)+1, len(batch.data)+len(frame.data))

	// Each pass through a file has the same batches, wherever the playing began.
	return size <= maxPayload && batch.format.equal(frame.format) && batch.passBegan == frame.passBegan
}

func (b *batcher) send(batch *soundBatch) error {
	u := batch.unit
	if u == nil {
		return nil
	}

	batch.unit = nil

	return b.next.take(u)
}

func (b *batcher) sendAll() error {
	for track := range b.tracks {
		if err := b.send(&b.tracks[track]); err != nil {
			return err
		}
	}

	return nil
}
