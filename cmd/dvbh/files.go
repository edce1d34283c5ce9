package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/dvbh-playout/dvbh/flute"
	"github.com/dvbh-playout/dvbh/internal/format/capture"
	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/internal/receive/extract"
	"github.com/dvbh-playout/dvbh/internal/receive/recording"
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/internal/sys/folder"
	"github.com/dvbh-playout/dvbh/internal/ui/report"
	"github.com/dvbh-playout/dvbh/plan"
)

// fileExtraction is the part of extract that --files turns on.
type fileExtraction struct {
	*reading
	*extract.Files    // nil without --files
	directory, server string
	limit             int64

	// A capture's frames go past the search for a transport stream, since they may be FLUTE themselves.
	frames recording.Frames
	first  time.Time
	count  int64
	ended  error
}

func (r *reading) readFileFlags() (*fileExtraction, error) {
	f := &fileExtraction{reading: r, directory: r.path("files"), limit: setting(r.settings, "max-unpacked", plan.ParseSize)}
	f.server = setting(r.settings, "repair", func(text string) (string, error) {
		u, err := url.Parse(text)
		if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Host == "" || u.RawQuery != "" {
			return "", errors.New("needs a URL such as http://127.0.0.1:8081/repair")
		}
		if strings.Trim(u.Path, "/") == "" {
			u.Path = plan.RepairPath
		}
		return u.String(), nil
	})
	if f.server != "" && f.directory == "" {
		return f, errors.New("--repair completes files, so it needs --files")
	}
	return f, nil
}

func (f *fileExtraction) tune() (*terminal.Terminal, error) {
	if f.directory == "" {
		return f.reading.tune()
	}
	directory, err := folder.NewWriter(f.directory)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", f.origin("files"), err)
	}
	if f.releases = append(f.releases, func() { directory.Close() }); f.source.File != nil {
		directory.Guarded = append(directory.Guarded, f.source.File.Info)
	}
	f.Files = extract.NewFiles(directory, f.limit)
	if f.frames, err = f.source.Frames(); err != nil {
		return nil, err
	} else if f.frames == nil {
		return f.reading.tune()
	}
	reader, err := recording.FromFrames(f.source.Name, f, f.flow)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", f.source.Name, err)
	}
	return terminal.Open(reader, f.options), nil
}

// Next implements recording.Frames.
func (f *fileExtraction) Next() (frame capture.Frame, err error) {
	if f.ended == nil {
		frame, f.ended = f.frames.Next()
	}
	if f.ended != nil {
		return frame, f.ended
	}
	if f.count++; f.count == 1 {
		f.first = frame.Time
	}
	_, _, payload := inet.Payload(frame.IP)
	at, options := frame.Time.Sub(f.first), &f.options
	if _, err := flute.ParsePacket(payload); err == nil && (options.Duration == 0 || at < options.Duration) && (options.Loses == nil || !options.Loses(f.count)) {
		f.Take(frame.IP, at)
	}
	return frame, nil
}

// fromFrames ends an extraction from frames that hold no transport stream.
func (f *fileExtraction) fromFrames(asJSON bool) (err error) {
	for err == nil {
		_, err = f.Next()
	}
	if f.Sessions() == 0 {
		return fmt.Errorf("%s: holds neither a transport stream nor a FLUTE session with an FDT", f.source.Name)
	}
	filesErr := f.finish()
	if err := report.Write(f.console.out, report.NewFileList(f.Files), asJSON); err != nil {
		return fault{err}
	}
	if !errors.Is(err, io.EOF) && !errors.Is(err, capture.ErrCutOff) && !f.source.Closed() {
		return fmt.Errorf("%s: %w; the result covers all before that", f.source.Name, err)
	}
	return filesErr
}

// finish repairs what it can, and returns the verdict.
func (f *fileExtraction) finish() error {
	if f.Files == nil {
		return nil
	}
	if f.server != "" {
		client := &http.Client{Timeout: time.Minute}
		f.Repair(context.Background(), client, f.server)
		client.CloseIdleConnections()
	}
	if f.Sessions()+len(f.Data) == 0 {
		f.log.Warn().Msg("the recording has no FLUTE session with an FDT")
	}
	if report.NewFileList(f.Files).Failed > 0 || f.Unread {
		return fault{errors.New("some files could not be rebuilt")}
	}
	return nil
}
