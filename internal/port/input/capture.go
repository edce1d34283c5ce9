package input

import (
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/capture"
	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/internal/receive/recording"
	"github.com/dvbh-playout/dvbh/internal/sys/inputfile"
)

// Capture is a recorded input.
type Capture struct {
	*inputfile.File
	frames recording.Frames
	// multiplex is frames, if the capture is a transport stream.
	multiplex *multiplex
	// The next frame is read ahead once, so that Open can refuse a file and tell its time.
	first    capture.Frame
	firstErr error
	begun    bool
	timeline timeline
}

func openCapture(path string, options Options) (Source, error) {
	file, err := inputfile.Open(path, options.Stdin)
	if err != nil {
		return nil, err
	}
	c := &Capture{File: file, timeline: timeline{maxGap: options.MaxGap}}
	if err := c.start(options); err != nil {
		file.Close()
		return nil, fmt.Errorf("%s: %w", file.Name, err)
	}
	return c, nil
}

func (c *Capture) start(options Options) (err error) {
	if capture.IsPcap(c.Reader) {
		c.frames, err = capture.NewReader(c.Reader)
	} else {
		c.multiplex, err = openMultiplex(c.File, options)
		c.frames = c.multiplex
	}
	if err != nil {
		return err
	}
	c.first, c.firstErr = c.frames.Next()
	c.timeline.last = c.first.Time
	if errors.Is(c.firstErr, io.EOF) || errors.Is(c.firstErr, capture.ErrCutOff) {
		return nil
	}
	return c.firstErr
}

// Align makes captures that were taken together keep their distance in time.
// One that starts more than MaxGap after the earliest starts with it instead.
// It returns the earliest's first timestamp, or the zero time if there is none.
func Align(captures []*Capture) (start time.Time) {
	for _, c := range captures {
		if t := c.first.Time; !t.IsZero() && (start.IsZero() || t.Before(start)) {
			start = t
		}
	}
	for _, c := range captures {
		if offset := c.first.Time.Sub(start); offset > 0 && offset <= c.timeline.maxGap {
			c.timeline.at = offset
		}
	}
	return start
}

// Read adds at least one record to b, and more while they take less than size bytes.
// An error, io.EOF at the end, may come with records. Close makes it return.
func (c *Capture) Read(b *Batch, size int) error {
	const recordCost = 64 // so that frames without IP fill a batch too
	for taken := 0; taken == 0 || taken < size; {
		frame, err := c.first, c.firstErr
		if c.begun {
			frame, err = c.frames.Next()
		}
		if c.begun = true; err != nil {
			return err
		}
		var r Record
		r.At, r.Jumped = c.timeline.place(frame.Time)
		if frame.IP != nil {
			r.Data = b.keep(frame.IP)
		}
		if c.multiplex != nil {
			r.Lost = c.multiplex.takeLost()
		} else if whole := inet.Whole(r.Data); whole != nil {
			r.Mended = inet.Mend(whole)
		}
		b.Records = append(b.Records, r)
		taken += recordCost + len(r.Data)
	}
	return nil
}

const (
	// maxReorder is how far a timestamp may lie back and still be only out of order.
	maxReorder = 100 * time.Millisecond
	// shortGap replaces a gap longer than MaxGap. It lets queues run empty.
	shortGap = 10 * time.Second
)

// timeline turns a capture's timestamps into times that only go forward.
type timeline struct {
	maxGap time.Duration
	last   time.Time
	at     time.Duration
}

func (t *timeline) place(stamp time.Time) (at time.Duration, jumped bool) {
	step := stamp.Sub(t.last)
	switch {
	case stamp.IsZero() || step < 0 && step >= -maxReorder:
		return t.at, false
	case step < 0:
		step, jumped = 0, true
	case step > t.maxGap:
		step, jumped = min(shortGap, t.maxGap), true
	}
	t.last, t.at = stamp, t.at+step
	return t.at, jumped
}
