package extract

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"path"
	"time"

	"github.com/dvbh-playout/dvbh/flute"
	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/internal/sys/folder"
)

const (
	// maxFiles is how many versions of files are followed in all FLUTE sessions together.
	maxFiles = 500_000
	// maxFaults is how many faults are listed.
	maxFaults = 20
	// sharedSpoolSize is the size up to which new files share a spool for their symbols. The spool
	// is freed when all of them are whole.
	sharedSpoolSize = 64 << 20
)

// File is what became of one version of a file of a FLUTE session.
type File struct {
	*flute.Reception
	// Path is where the file was written, in the directory. If it is empty, Failure says why.
	Path string
	// Size counts the bytes that were written, after any unpacking.
	Size    int64
	Failure error
	// Repaired says that a repair server has completed the file.
	Repaired bool
}

// Files rebuilds the files of all FLUTE sessions in a directory, and writes each as soon as it is
// whole. With KeepData and WriteData it also writes data streams and DSM-CC carousels.
type Files struct {
	Directory *folder.Writer
	// Faults lists the first things that were wrong with the sessions, without direct repeats.
	Faults []string
	// Unread says that some fault was an FDT instance or a packet that could not be read.
	Unread bool
	// Data lists what WriteData has written, or failed to write.
	Data []DataFile

	maxUnpacked int64 // the most bytes that a file may have

	receiver flute.Receiver
	now      time.Duration // the time of the latest datagram
	spool    *symbolSpool  // takes the symbols of new files
	outcomes map[*flute.Reception]*File
	owners   map[string]*flute.Reception // what each path that was written holds

	payloads            map[*terminal.DataStream]*payload
	carouselsOverflowed bool
}

// NewFiles returns a receiver that unpacks no file beyond limit bytes. It heeds no expiry, since a
// recording may be of any age.
func NewFiles(directory *folder.Writer, limit int64) *Files {
	f := &Files{
		Directory:   directory,
		maxUnpacked: limit,
		outcomes:    map[*flute.Reception]*File{},
		owners:      map[string]*flute.Reception{},
	}
	f.receiver = flute.Receiver{MaxFiles: maxFiles, Store: f.storeFor, Whole: f.write, Fault: f.noteFault}

	return f
}

// Take takes an IP datagram that came at a time, and ignores it unless it has an ALC packet.
func (f *Files) Take(datagram []byte, at time.Duration) {
	f.now = at

	source, destination, payload := inet.Payload(datagram)
	f.receiver.Push(source, destination, payload, at)
}

// Sessions returns the number of FLUTE sessions that have been heard.
func (f *Files) Sessions() int { return len(f.receiver.Sessions) }

func (f *Files) noteFault(s *flute.Heard, err error) {
	if errors.Is(err, flute.ErrMalformed) || errors.Is(err, flute.ErrUnsupported) {
		f.Unread = true
	}

	text := fmt.Sprintf("session %d to %v: %.300v", s.TSI, s.Destination, err)
	isRepeat := len(f.Faults) > 0 && f.Faults[len(f.Faults)-1] == text

	if len(f.Faults) < maxFaults && !isRepeat {
		f.Faults = append(f.Faults, text)
	}
}

// storeFor returns the place for the symbols of a new file.
func (f *Files) storeFor(*flute.Reception) flute.Store {
	if f.spool == nil || f.spool.size > sharedSpoolSize {
		f.spool = &symbolSpool{directory: f.Directory.Name()}
	}

	return f.spool
}

// write writes a file that has become whole, unless a later version of it is there already.
func (f *Files) write(r *flute.Reception) {
	file := &File{Reception: r}
	f.outcomes[r] = file

	name := pathOf(r.Location)
	if owner := f.owners[name]; owner != nil && !mayShareAPath(owner, r) {
		name = sessionFolder(r.Session) + "/" + name
	}

	if owner := f.owners[name]; owner != nil && r.Superseded && owner.First >= r.First {
		return
	}

	file.Failure = f.Directory.Write(name, func(w io.Writer) error {
		counted := &countingWriter{writer: w}
		err := r.Unpack(counted, r.Reader(), f.maxUnpacked)
		file.Size = counted.count

		return err
	})

	if file.Failure == nil {
		file.Path = path.Clean(name)
		f.owners[name] = r
	}
}

// mayShareAPath reports whether two receptions are versions of one file, or have the same content.
func mayShareAPath(a, b *flute.Reception) bool {
	sameFile := a.Session == b.Session && a.Location == b.Location
	sameContent := b.MD5 != nil && bytes.Equal(a.MD5, b.MD5)

	return sameFile || sameContent
}

// countingWriter counts the bytes that it is given.
type countingWriter struct {
	writer io.Writer
	count  int64
}

func (c *countingWriter) Write(b []byte) (int, error) {
	c.count += int64(len(b))

	return c.writer.Write(b)
}

// List returns the files of the FLUTE sessions in the order in which they were declared, without
// versions that a later one has made needless. It also reports whether there were more sessions,
// files or modules than are followed.
func (f *Files) List() (list []File, overflowed bool) {
	for _, session := range f.receiver.Sessions {
		for _, r := range session.Receptions {
			file := File{Reception: r, Failure: r.Err}
			if outcome := f.outcomes[r]; outcome != nil {
				file = *outcome
			}

			isWritten := file.Path != ""
			if !isWritten && r.Superseded {
				continue
			}

			if !isWritten && file.Failure == nil {
				file.Failure = whyIncomplete(r)
			}

			list = append(list, file)
		}
	}

	return list, f.receiver.Overflowed || f.carouselsOverflowed
}

// whyIncomplete says how much has come of a file that is not whole.
func whyIncomplete(r *flute.Reception) error {
	if r.Assembly == nil || r.Symbols == 0 {
		return errors.New("no packet of it came")
	}

	symbolSize := int64(r.OTI.SymbolSize)
	sourceSymbols := (r.OTI.Length + symbolSize - 1) / symbolSize

	return fmt.Errorf("it is incomplete: %d symbols came, and it has %d", r.Symbols, sourceSymbols)
}
