package datacast

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/rs/zerolog"

	"github.com/dvbh-playout/dvbh/internal/format/dsmcc"
	"github.com/dvbh-playout/dvbh/internal/sys/folder"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

// Ledgers keep the carousels' versions.
type Ledgers interface {
	Carousel(ts.PID) dsmcc.Ledger
	SetCarousel(ts.PID, dsmcc.Ledger) error
}

// reader is the part of a Sender that Read uses.
type reader struct {
	content plan.DataContent
	pid     ts.PID
	// File is nil unless it sends one.
	File fs.FileInfo
}

// Open checks that a stream's file or directory is there. Until patience is closed, the Sender waits for Read.
func Open(p *plan.Plan, planned *plan.DataStream, log zerolog.Logger, patience <-chan struct{}) (s *Sender, err error) {
	s = &Sender{Stats: Stats{Plan: planned}, clock: p.Multiplex.Clock, patience: patience, anchor: leadIn, reader: reader{content: planned.DataContent, pid: planned.PID}}
	s.log = log.With().Stringer("pid", planned.PID).Str("path", planned.Path).Logger()
	unit := planned.Unit
	switch {
	case planned.Path == "":
		return s, nil
	case planned.Kind.IsCarousel():
		unit, err = settingsOf(&planned.DataContent).BlockSize, folder.Check(planned.Path, p.Written()...)
	default:
		s.File, err = checkFile(planned.Path)
	}
	if err != nil {
		return nil, fmt.Errorf("%v %s: %w", planned.Kind, planned.Path, err)
	}
	s.ahead = make(chan piece, 2+min(int(float64(planned.DataRate)/8*readAhead.Seconds())/unit, 1<<14))
	return s, nil
}

func checkFile(path string) (fs.FileInfo, error) {
	info, err := os.Stat(path)
	if err == nil && !info.Mode().IsRegular() {
		return nil, errors.New("it is not a regular file")
	}
	if err == nil {
		var f *os.File
		if f, err = os.Open(path); err == nil {
			f.Close()
		}
	}
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = fmt.Errorf("it cannot be read: %w", pathErr.Err)
	}
	return info, err
}

// Read reads the file or the directory until that or ctx ends. If live, it follows the directory's changes.
func (s *Sender) Read(ctx context.Context, live bool, ledgers Ledgers) {
	if s.ahead == nil {
		return
	}
	defer close(s.ahead)
	if s.content.Kind.IsCarousel() {
		s.readDirectory(ctx, live, ledgers)
		return
	}
	for passes, more := 0, true; more && (passes == 0 || s.content.Repeat); passes++ {
		var err error
		if more, err = s.readFile(ctx, passes); err != nil {
			s.hand(ctx, piece{passes: passes, err: err})
		}
	}
}

func (s *Sender) hand(ctx context.Context, p piece) bool {
	select {
	case s.ahead <- p:
		return ctx.Err() == nil
	case <-ctx.Done():
		return false
	}
}

// readFile opens the file for each pass, so that it can be replaced.
func (s *Sender) readFile(ctx context.Context, passes int) (more bool, err error) {
	if _, err := checkFile(s.content.Path); err != nil {
		return false, err
	}
	f, err := os.Open(s.content.Path)
	if err != nil {
		return false, err
	}
	defer f.Close()
	in := bufio.NewReaderSize(f, 64<<10)
	for {
		unit := make([]byte, s.content.Unit)
		n, err := io.ReadFull(in, unit)
		if n == 0 || err != nil && !errors.Is(err, io.ErrUnexpectedEOF) {
			if errors.Is(err, io.EOF) {
				err = nil // it is empty
			}
			return false, err
		}
		if _, err = in.Peek(1); errors.Is(err, io.EOF) {
			return s.hand(ctx, piece{data: unit[:n], passes: passes + 1}), nil
		}
		if !s.hand(ctx, piece{data: unit[:n], passes: passes}) {
			return false, nil
		}
	}
}

func settingsOf(content *plan.DataContent) (s dsmcc.Settings) {
	content.Configure(&s)
	return s
}

func update(c *dsmcc.Carousel, content *plan.DataContent, found []*folder.File) error {
	var files []*dsmcc.File
	for _, f := range found {
		file := &dsmcc.File{Path: f.Path, Content: f.Content, Digest: f.MD5, Label: dsmcc.Label{Type: f.Type}}
		content.Describe(file)
		files = append(files, file)
	}
	return c.Update(files)
}

func (s *Sender) readDirectory(ctx context.Context, live bool, ledgers Ledgers) {
	problems := folder.Problems{Log: s.log}
	c := &dsmcc.Carousel{Settings: settingsOf(&s.content), Ledger: ledgers.Carousel(s.pid), Spool: new(folder.Spool), Refused: problems.Report}
	watcher, lists := &folder.Watcher{Directory: s.content.Path, Problem: problems.Report}, make(chan []*folder.File, 1)
	if live {
		watching, stop := context.WithCancel(ctx)
		stopped := make(chan struct{})
		defer func() { stop(); <-stopped }()
		go func() {
			defer close(stopped)
			watcher.Settle = s.content.Settle
			watcher.Watch(watching, func(files []*folder.File) {
				select {
				case <-lists: // only the newest counts
				default:
				}
				lists <- files
			})
		}()
	} else {
		files, _ := watcher.Scan(ctx)
		lists <- files
	}
	for onAir := false; ; {
		if len(lists) > 0 || !onAir {
			select {
			case files := <-lists:
				if err := update(c, &s.content, files); err != nil && !onAir {
					s.hand(ctx, piece{err: err})
					return
				} else if err != nil {
					problems.Report(".", err)
				}
			case <-ctx.Done():
				return
			}
			_ = ledgers.SetCarousel(s.pid, c.Ledger) // the files go on; the store says later that it has failed
			onAir = true
		}
		section, err := c.Next()
		if err != nil {
			section = nil
		}
		if !s.hand(ctx, piece{section, c.Cycles, c.Files, int(problems.Count()), err}) || err != nil {
			return
		}
	}
}

// Check refuses the files that a plan's carousels cannot hold, and warns of what cannot be read.
func Check(ctx context.Context, p *plan.Plan, log zerolog.Logger) error {
	const listed = 20
	var refusals []string
	for _, s := range p.Data {
		if _, err := Open(p, s, log, nil); err != nil {
			log.Warn().Msg(err.Error())
			continue
		}
		if !s.Kind.IsCarousel() {
			continue
		}
		problems := folder.Problems{Log: log.With().Str("path", s.Path).Logger()}
		files, _ := (&folder.Watcher{Directory: s.Path, Problem: problems.Report}).Scan(ctx)
		c := &dsmcc.Carousel{Settings: settingsOf(&s.DataContent), Spool: new(folder.Spool), Refused: func(path string, err error) {
			refusals = append(refusals, fmt.Sprintf("the %v on PID %v cannot hold %q: %v", s.Kind, s.PID, filepath.Join(s.Path, path), err))
		}}
		if err := update(c, &s.DataContent, files); err != nil {
			return err
		}
		log.Info().Stringer("pid", s.PID).Msgf("the %v has %d files, and a cycle of %.1f s", s.Kind, c.Files, c.Cycle().Seconds())
	}
	if more := len(refusals) - listed; more > 0 {
		refusals = append(refusals[:listed], fmt.Sprintf("and %d more files", more))
	}
	if len(refusals) > 0 {
		return fmt.Errorf("%s: %s", p.File, strings.Join(refusals, "\n"))
	}
	return nil
}
