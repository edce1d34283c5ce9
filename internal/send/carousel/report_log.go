package carousel

import (
	"errors"
	"fmt"
	"os"

	"github.com/rs/zerolog"

	"github.com/dvbh-playout/dvbh/plan"
)

// maxReportLogSize bounds what terminals can make this host store.
const maxReportLogSize = 1 << 30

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

// reportLog is the io.Writer that stores reception reports, a line at a time.
type reportLog struct {
	path    string
	log     zerolog.Logger
	failing bool // the last line could not be stored, and that has been logged
}

func (l *reportLog) Write(line []byte) (int, error) {
	err := appendReport(l.path, line)
	if err == nil {
		l.failing = false

		return len(line), nil
	}

	if !l.failing {
		l.log.Error().Err(err).Msg("reception reports cannot be stored")
	}
	l.failing = true

	return 0, err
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

	if _, err := file.Write(line); err != nil {
		_ = file.Truncate(info.Size()) // Half a line would spoil the next.

		return err
	}

	return nil
}
