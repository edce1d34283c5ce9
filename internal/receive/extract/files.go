package extract

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"path"
	"strings"
	"time"

	"github.com/dvbh-playout/dvbh/flute"
	"github.com/dvbh-playout/dvbh/flute/repair"
	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/internal/sys/folder"
)

const (
	maxFiles = 500_000
	// Files share a spool until it has so many bytes. It is freed when all of them are whole.
	spoolSize = 64 << 20
	// repairRounds of requests are made for a file. With Raptor the first may not have been enough.
	repairRounds = 6
	maxFaults    = 20
)

// File is what became of one version of a file.
type File struct {
	*flute.Reception
	// Path is where it was written, in the directory. If it is empty, Failure says why.
	Path     string
	Size     int64
	Failure  error
	Repaired bool
}

// Files rebuilds the files of all FLUTE sessions in a directory.
type Files struct {
	Directory *folder.Writer
	// Faults holds the first different things that were wrong with the sessions.
	Faults []string
	// Unread says that one of them is an FDT instance or a packet that could not be read.
	Unread bool
	Data   []DataFile

	receiver   flute.Receiver
	limit      int64
	spool      *spool
	outcomes   map[*flute.Reception]*File
	owners     map[string]*flute.Reception // of the paths that were written
	now        time.Duration
	payloads   map[*terminal.DataStream]*payload
	overflowed bool
}

// NewFiles returns a receiver that unpacks no file beyond limit. It heeds no expiry, since a recording may be of any age.
func NewFiles(directory *folder.Writer, limit int64) *Files {
	f := &Files{Directory: directory, limit: limit, outcomes: map[*flute.Reception]*File{}, owners: map[string]*flute.Reception{}}
	f.receiver = flute.Receiver{MaxFiles: maxFiles, Store: f.store, Whole: f.write, Fault: f.fault}
	return f
}

// Take takes an IP datagram, and ignores it unless it has an ALC packet.
func (f *Files) Take(datagram []byte, at time.Duration) {
	source, destination, payload := inet.Payload(datagram)
	f.now = at
	f.receiver.Push(source, destination, payload, at)
}

// Sessions returns the number that have been heard.
func (f *Files) Sessions() int { return len(f.receiver.Sessions) }

func (f *Files) fault(s *flute.Heard, err error) {
	text := fmt.Sprintf("session %d to %v: %.300v", s.TSI, s.Destination, err)
	f.Unread = f.Unread || errors.Is(err, flute.ErrMalformed) || errors.Is(err, flute.ErrUnsupported)
	if n := len(f.Faults); n < maxFaults && (n == 0 || f.Faults[n-1] != text) {
		f.Faults = append(f.Faults, text)
	}
}

// spool keeps symbols on the disk that will have their files.
type spool struct {
	directory string
	file      *os.File
	size      int64
}

func (s *spool) Append(b []byte) (offset int64, err error) {
	if s.file == nil {
		if s.file, err = folder.Temporary(s.directory); err != nil {
			return 0, err
		}
	}
	offset, s.size = s.size, s.size+int64(len(b))
	_, err = s.file.WriteAt(b, offset)
	return offset, err
}

func (s *spool) ReadAt(b []byte, offset int64) (int, error) { return s.file.ReadAt(b, offset) }

func (f *Files) store(*flute.Reception) flute.Store {
	if f.spool == nil || f.spool.size > spoolSize {
		f.spool = &spool{directory: f.Directory.Name()}
	}
	return f.spool
}

// PathOf returns the path for a Content-Location: a URL's host and path, or a URN's parts. It may be one that a folder.Writer refuses.
func PathOf(location string) string {
	u, err := url.Parse(location)
	name := location // not all senders escape it
	switch {
	case err != nil:
	case u.Opaque != "":
		name = u.Scheme + "/" + strings.ReplaceAll(u.Opaque, ":", "/")
		if decoded, err := url.PathUnescape(name); err == nil {
			name = decoded
		}
	default:
		if name = u.Hostname() + "/" + u.Path; strings.HasSuffix(name, "/") {
			name += "index.html"
		}
		if u.RawQuery != "" {
			name += "@" + url.PathEscape(u.RawQuery)
		}
	}
	return relative(name)
}

// relative leaves out the parts of a path that say nothing.
func relative(name string) string {
	var parts []string
	for part := range strings.SplitSeq(name, "/") {
		if part != "" && part != "." {
			parts = append(parts, part)
		}
	}
	return strings.Join(parts, "/")
}

func (f *Files) write(r *flute.Reception) {
	file, name := &File{Reception: r}, PathOf(r.Location)
	owner := f.owners[name]
	if owner != nil && (owner.Session != r.Session || owner.Location != r.Location) && (r.MD5 == nil || !bytes.Equal(owner.MD5, r.MD5)) {
		// Another file has this path, and neither is a version of the other.
		name = fmt.Sprintf("session-%d-%s/%s", r.Session.TSI, strings.NewReplacer(":", "-", "[", "", "]", "").Replace(r.Session.Destination.String()), name)
		owner = f.owners[name]
	}
	if f.outcomes[r] = file; owner != nil && r.Superseded && owner.First >= r.First {
		return // a later version is there already
	}
	file.Failure = f.Directory.Write(name, func(w io.Writer) error {
		counted := &counter{Writer: w}
		defer func() { file.Size = counted.n }()
		return r.Unpack(counted, r.Reader(), f.limit)
	})
	if file.Failure == nil {
		file.Path, f.owners[name] = path.Clean(name), r
	}
}

type counter struct {
	io.Writer
	n int64
}

func (c *counter) Write(b []byte) (int, error) {
	c.n += int64(len(b))
	return c.Writer.Write(b)
}

// Repair asks a server for what is missing of each file's latest version.
func (f *Files) Repair(ctx context.Context, client *http.Client, server string) {
	var unreachable error
	for _, s := range f.receiver.Sessions {
		for _, r := range s.Receptions {
			if r.IsWhole() || r.Superseded || r.Assembly == nil || r.Err != nil {
				continue
			}
			err := unreachable
			for round := 0; round < repairRounds && err == nil && !r.IsWhole() && r.Err == nil; round++ {
				err = repair.Fetch(ctx, client, server, &r.Entry, r.Missing(), func(block, id int, symbol []byte) { f.receiver.Repair(r, block, id, symbol, f.now) })
			}
			if failed, ok := errors.AsType[*url.Error](err); ok {
				unreachable, err = failed.Err, failed.Err
			}
			if r.IsWhole() {
				f.outcomes[r].Repaired = true
			} else if err != nil {
				f.outcomes[r] = &File{Reception: r, Failure: fmt.Errorf("it is incomplete, and repair failed: %w", err)}
			}
		}
	}
}

// List returns the files in the order in which they were declared, without versions that a later one has made needless.
func (f *Files) List() (list []File, overflowed bool) {
	for _, s := range f.receiver.Sessions {
		for _, r := range s.Receptions {
			file := cmp.Or(f.outcomes[r], &File{Reception: r, Failure: r.Err})
			switch {
			case file.Path == "" && r.Superseded:
				continue
			case file.Path != "" || file.Failure != nil:
			case r.Assembly == nil || r.Symbols == 0:
				file.Failure = errors.New("no packet of it came")
			default:
				file.Failure = fmt.Errorf("it is incomplete: %d symbols came, and it has %d", r.Symbols, (r.OTI.Length+int64(r.OTI.SymbolSize)-1)/int64(r.OTI.SymbolSize))
			}
			list = append(list, *file)
		}
	}
	return list, f.receiver.Overflowed || f.overflowed
}
