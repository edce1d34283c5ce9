package datacast

import (
	"context"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/rs/zerolog"

	"github.com/dvbh-playout/dvbh/internal/sys/folder"
	"github.com/dvbh-playout/dvbh/plan"
)

// maxListedRefusals is how many files the error of Check names. It counts the others.
const maxListedRefusals = 20

// Check refuses the files that a plan's carousels cannot hold. It warns of files and directories
// that cannot be read, and logs the length of each carousel's cycle.
func Check(ctx context.Context, p *plan.Plan, log zerolog.Logger) error {
	var refusals []string

	for _, stream := range p.Data {
		if _, err := Open(p, stream, log, nil); err != nil {
			log.Warn().Msg(err.Error())

			continue
		}

		if !stream.Kind.IsCarousel() {
			continue
		}

		refused, err := checkCarousel(ctx, stream, log)
		if err != nil {
			return err
		}

		refusals = append(refusals, refused...)
	}

	if len(refusals) == 0 {
		return nil
	}

	if more := len(refusals) - maxListedRefusals; more > 0 {
		refusals = append(refusals[:maxListedRefusals], fmt.Sprintf("and %d more files", more))
	}

	return fmt.Errorf("%s: %s", p.File, strings.Join(refusals, "\n"))
}

// checkCarousel builds a stream's carousel once, and returns a line for each file that it refuses.
func checkCarousel(ctx context.Context, s *plan.DataStream, log zerolog.Logger) ([]string, error) {
	problems := folder.Problems{Log: log.With().Str("path", s.Path).Logger()}
	watcher := folder.Watcher{Directory: s.Path, Problem: problems.Report}
	found, _ := watcher.Scan(ctx)

	var refusals []string
	carousel := newCarousel(&s.DataContent, func(path string, err error) {
		const text = "the %v on PID %v cannot hold %q: %v"
		refusals = append(refusals, fmt.Sprintf(text, s.Kind, s.PID, filepath.Join(s.Path, path), err))
	})

	if err := carousel.Update(describeFiles(&s.DataContent, found)); err != nil {
		return nil, err
	}

	log.Info().
		Stringer("pid", s.PID).
		Msgf("the %v has %d files, and a cycle of %.1f s", s.Kind, carousel.Files, carousel.Cycle().Seconds())

	return refusals, nil
}
