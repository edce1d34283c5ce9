package carousel

import (
	"context"
	"errors"
	"fmt"
	"os"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"github.com/dvbh-playout/dvbh/internal/sys/folder"
	"github.com/dvbh-playout/dvbh/internal/sys/hang"
	"github.com/dvbh-playout/dvbh/plan"
)

// maxReportLogSize bounds what terminals can make this host store.
const maxReportLogSize = 1 << 30

const (
	// reportsInterval is the time between two tries of the reports' file.
	reportsInterval = time.Second

	// lostReportHold is how long a report that was lost counts against a file that passes those tries.
	lostReportHold = 10 * time.Second
)

// CheckReports reports why reception reports could not be stored. It makes their file if the plan
// names one that is missing.
func CheckReports(planned *plan.Repair) error {
	if planned.Reports == "" {
		return nil
	}

	if err := appendReport(planned.Reports, nil); err != nil {
		return fmt.Errorf("repair.reports: %w", err)
	}

	return nil
}

// WatchReports tries the file of the reception reports until ctx ends, so that ReportsDown need not wait
// for a terminal to report. It comes after Follow.
func (s *RepairServer) WatchReports(ctx context.Context) {
	for {
		end := hang.Step(ctx, "trying the file of the reports")
		err := s.present().reportLog.try(time.Now())
		end()

		s.mutex.Lock()
		s.reportsDown = err
		s.mutex.Unlock()

		if !folder.Sleep(ctx, reportsInterval) {
			return
		}
	}
}

// ReportsDown returns why reception reports cannot be stored, or nil. It never waits for the disk.
func (s *RepairServer) ReportsDown() error {
	s.mutex.Lock()
	defer s.mutex.Unlock()

	return s.reportsDown
}

// reportLog is the io.Writer that stores reception reports, a line at a time.
type reportLog struct {
	path    string
	log     zerolog.Logger
	failing bool // the last line could not be stored, and that has been logged

	// lost is the last line's failure, unless a try has found the cause.
	lost atomic.Pointer[lostReport]
}

type lostReport struct {
	cause error
	at    time.Time
}

func (l *reportLog) Write(line []byte) (int, error) {
	err := appendReport(l.path, line)
	if err == nil {
		l.failing = false
		l.lost.Store(nil)

		return len(line), nil
	}

	if !l.failing {
		l.log.Error().Err(err).Msg("reception reports cannot be stored")
	}
	l.failing = true
	l.lost.Store(&lostReport{cause: err, at: time.Now()})

	return 0, err
}

// try returns why a line could not be stored now. A full disk shows only in a line that was lost. Any
// goroutine may call try, and the reportLog may be nil.
func (l *reportLog) try(now time.Time) error {
	if l == nil {
		return nil
	}

	// The reader of a named pipe would take a try for the end of the reports.
	if info, err := os.Stat(l.path); err != nil || info.Mode()&os.ModeNamedPipe == 0 {
		if err := appendReport(l.path, []byte{}); err != nil {
			l.lost.Store(nil)

			return err
		}
	}

	if lost := l.lost.Load(); lost != nil && now.Sub(lost.at) < lostReportHold {
		return lost.cause
	}

	return nil
}

// appendReport adds a line to a file, which it opens each time so that the file can be rotated. With
// a nil line it only tries the file, whatever its size.
func appendReport(path string, line []byte) (err error) {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o666)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, file.Close()) }()

	info, err := file.Stat()
	if err != nil {
		return err
	}

	if line != nil && info.Size() > maxReportLogSize {
		return fmt.Errorf("%s has reached %d MiB; move it away", path, maxReportLogSize>>20)
	}

	if len(line) == 0 {
		return nil
	}

	if _, err := file.Write(line); err != nil {
		_ = file.Truncate(info.Size()) // Half a line would spoil the next.

		return err
	}

	return nil
}
