package campaign

import (
	"fmt"
	"io"
	"strings"
	"sync"
	"time"
)

// mostRepeats is how many failures of one wording are reported. One fault of dvbh can fail at every datagram.
const mostRepeats = 10

// journal keeps what happens in a campaign, with the time of each event.
type journal struct {
	start time.Time

	// file gets each line at once, and report gets each failure.
	file   io.Writer
	report func(...any)

	mutex   sync.Mutex
	lines   strings.Builder
	repeats map[string]int
}

func newJournal(file io.Writer, report func(...any)) *journal {
	return &journal{start: time.Now(), file: file, report: report, repeats: map[string]int{}}
}

func (j *journal) note(format string, args ...any) {
	j.mutex.Lock()
	defer j.mutex.Unlock()

	j.write(fmt.Sprintf(format, args...))
}

// fail fails the test, which goes on so that a long campaign finds all that it can.
func (j *journal) fail(format string, args ...any) {
	j.mutex.Lock()
	defer j.mutex.Unlock()

	j.repeats[format]++

	if j.repeats[format] <= mostRepeats {
		j.report(j.write("FAILURE: " + fmt.Sprintf(format, args...)))
	}
}

// check fails the test if a step of the campaign's own has gone wrong.
func (j *journal) check(err error) {
	if err != nil {
		j.fail("the campaign itself: %v", err)
	}
}

// write adds a line, and returns it. The time of day is for finding the place in dvbh's log.
func (j *journal) write(event string) string {
	line := fmt.Sprintf("%s %6.1f s  %s", time.Now().Format(time.TimeOnly), time.Since(j.start).Seconds(), event)
	fmt.Fprintln(io.MultiWriter(&j.lines, j.file), line)

	return line
}

func (j *journal) text() string {
	j.mutex.Lock()
	defer j.mutex.Unlock()

	return j.lines.String()
}
