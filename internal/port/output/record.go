package output

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"time"

	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

// segmentName matches the name of a segment, such as dvbh-000000004-20300101T000003Z.ts. The name starts
// with a count, so that neither a step of the clock nor a restart changes the order.
var segmentName = regexp.MustCompile(`^dvbh-([0-9]{9})-[0-9]{8}T[0-9]{6}Z\.ts$`)

const segmentDateLayout = "20060102T150405Z"

// recorder writes the stream into segments of one length, and removes the oldest.
type recorder struct {
	planned           *plan.RecordOutput
	packetsPerSegment int64
	date              func() time.Time

	// segment is nil between segments.
	segment *File

	// room is the number of packets that the segment still takes.
	room int64
}

func newRecorder(planned *plan.RecordOutput, clock ts.Clock, date func() time.Time) *recorder {
	return &recorder{planned: planned, packetsPerSegment: clock.Packets(planned.Segment), date: date}
}

func openRecorder(planned *plan.RecordOutput, clock ts.Clock, date func() time.Time) (*recorder, error) {
	if err := os.MkdirAll(planned.Directory, 0o777); err != nil {
		return nil, withoutPath(err)
	}

	return newRecorder(planned, clock, date), nil
}

func (r *recorder) write(packets []ts.Packet) (done int, err error) {
	for done < len(packets) {
		n, err := r.writeToSegment(packets[done:])
		done += n

		if err != nil {
			return done, err
		}
	}

	return done, nil
}

// writeToSegment writes as many of the packets as one segment takes.
func (r *recorder) writeToSegment(packets []ts.Packet) (int, error) {
	if r.segment == nil {
		if err := r.beginSegment(); err != nil {
			return 0, err
		}
	}

	n, err := r.segment.write(packets[:min(int64(len(packets)), r.room)])
	r.room -= int64(n)

	// A failure ends the segment too, so that no segment has a hole.
	if r.room == 0 || err != nil {
		err = errors.Join(err, r.close())
	}

	return n, err
}

// beginSegment removes the oldest segments before it makes a new one, so that their space is free for it.
func (r *recorder) beginSegment() error {
	directory := r.planned.Directory
	if err := os.MkdirAll(directory, 0o777); err != nil {
		return err
	}

	names, err := segmentsIn(directory)
	if err != nil {
		return err
	}

	excess := max(len(names)+1-r.planned.Keep, 0)
	for _, name := range names[:excess] {
		if err := os.Remove(filepath.Join(directory, name)); err != nil {
			return err
		}
	}

	lastNumber := 0
	if len(names) > 0 {
		fmt.Sscanf(names[len(names)-1], "dvbh-%d", &lastNumber)
	}

	name := fmt.Sprintf("dvbh-%09d-%s.ts", lastNumber+1, r.date().UTC().Format(segmentDateLayout))
	r.segment, err = Claim(filepath.Join(directory, name), nil, nil)
	r.room = r.packetsPerSegment

	return err
}

// segmentsIn returns the names of the segments in a directory, the oldest first.
func segmentsIn(directory string) (names []string, err error) {
	entries, err := os.ReadDir(directory)
	if err != nil {
		return nil, err
	}

	for _, entry := range entries {
		if entry.Type().IsRegular() && segmentName.MatchString(entry.Name()) {
			names = append(names, entry.Name())
		}
	}

	return names, nil
}

// close ends the segment. The next write begins another.
func (r *recorder) close() error {
	segment := r.segment
	if segment == nil {
		return nil
	}

	r.segment = nil

	// If empty segments stayed, a full disk would replace every segment with one of them.
	if r.room == r.packetsPerSegment {
		segment.Abandon()

		return nil
	}

	return segment.Close()
}
