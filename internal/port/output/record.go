package output

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"time"

	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

// segmentName starts with a count, so that neither a step of the clock nor a restart changes the order.
var segmentName = regexp.MustCompile(`^dvbh-([0-9]{9})-[0-9]{8}T[0-9]{6}Z\.ts$`)

// recorder writes segments of one length, and removes the oldest.
type recorder struct {
	*plan.RecordOutput
	packets int64 // in a segment
	date    func() time.Time
	file    *File // nil between segments
	left    int64
}

func openRecorder(out *plan.RecordOutput, clock ts.Clock, date func() time.Time) (*recorder, error) {
	return &recorder{RecordOutput: out, packets: clock.Packets(out.Segment), date: date}, cause(os.MkdirAll(out.Directory, 0o777))
}

func (r *recorder) write(packets []ts.Packet) (done int, err error) {
	for done < len(packets) && err == nil {
		if r.file == nil {
			if err := r.begin(); err != nil {
				return done, err
			}
		}
		var n int
		n, err = r.file.write(packets[done:][:min(int64(len(packets)-done), r.left)])
		if done, r.left = done+n, r.left-int64(n); r.left == 0 || err != nil {
			err = errors.Join(err, r.close()) // after a failure a new segment begins, so that none has a hole
		}
	}
	return done, err
}

// begin makes room before it needs it.
func (r *recorder) begin() error {
	if err := os.MkdirAll(r.Directory, 0o777); err != nil {
		return err
	}
	entries, err := os.ReadDir(r.Directory)
	if err != nil {
		return err
	}
	entries = slices.DeleteFunc(entries, func(e fs.DirEntry) bool { return !e.Type().IsRegular() || !segmentName.MatchString(e.Name()) })
	number := 0
	if len(entries) > 0 {
		fmt.Sscanf(entries[len(entries)-1].Name(), "dvbh-%d", &number)
	}
	for _, old := range entries[:max(len(entries)+1-r.Keep, 0)] {
		if err := os.Remove(filepath.Join(r.Directory, old.Name())); err != nil {
			return err
		}
	}
	name := fmt.Sprintf("dvbh-%09d-%s.ts", number+1, r.date().UTC().Format("20060102T150405Z"))
	r.file, err = Claim(filepath.Join(r.Directory, name), nil, nil)
	r.left = r.packets
	return err
}

func (r *recorder) close() error {
	f := r.file
	if r.file = nil; f == nil {
		return nil
	}
	if r.left == r.packets {
		f.Abandon() // or a full disk would replace every segment with an empty one
		return nil
	}
	return f.Close()
}
