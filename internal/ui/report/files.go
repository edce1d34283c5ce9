package report

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/dvbh-playout/dvbh/flute"
	"github.com/dvbh-playout/dvbh/internal/analysis/verify"
	"github.com/dvbh-playout/dvbh/internal/receive/extract"
	"github.com/dvbh-playout/dvbh/ts"
)

// listedFiles are named in a text. JSON has them all.
const listedFiles = 20

// SessionName identifies a FLUTE session.
type SessionName struct {
	Source      netip.Addr     `json:"source"`
	Destination netip.AddrPort `json:"destination"`
	TSI         flute.TSI      `json:"tsi"`
}

func sessionName(s *flute.Heard) SessionName { return SessionName{s.Source, s.Destination, s.TSI} }

// FileList is what dvbh extract says of files.
type FileList struct {
	Directory string          `json:"directory"`
	Written   int             `json:"files_written"`
	Failed    int             `json:"files_failed"`
	Files     []ExtractedFile `json:"files"`
	DataFiles []DataFile      `json:"data_files,omitempty"`
	Faults    []string        `json:"session_faults"`
}

// ExtractedFile is one version of a file. It has a Path or a Failure.
type ExtractedFile struct {
	SessionName
	TOI      flute.TOI `json:"toi"`
	Location string    `json:"location"`
	Type     string    `json:"type"`
	Path     string    `json:"path,omitempty"`
	Size     int64     `json:"bytes"`
	// Checked says that the FDT gives an MD5, and the file has it.
	Checked  bool   `json:"md5_checked"`
	Repaired bool   `json:"repaired"`
	Failure  string `json:"failure,omitempty"`
}

// NewFileList reports the files that were received.
func NewFileList(files *extract.Files) *FileList {
	l := &FileList{Directory: files.Directory.Name(), Files: []ExtractedFile{}, Faults: append([]string{}, files.Faults...)}
	list, overflowed := files.List()
	for _, f := range list {
		row := ExtractedFile{sessionName(f.Session), f.TOI, f.Location, f.Type, f.Path, f.Size, f.MD5 != nil && f.Failure == nil, f.Repaired, ""}
		if f.Failure != nil {
			row.Failure, l.Failed = f.Failure.Error(), l.Failed+1
		} else {
			l.Written++
		}
		l.Files = append(l.Files, row)
	}
	for _, f := range files.Data {
		if l.DataFiles = append(l.DataFiles, DataFile{f.PID, f.Path, f.Type, f.Stored, f.Size, errorText(f.Err)}); f.Err != nil {
			l.Failed++
		} else {
			l.Written++
		}
	}
	if overflowed {
		l.Faults, l.Failed = append(l.Faults, "there are more sessions or files than dvbh follows"), l.Failed+1
	}
	return l
}

// Text implements Report.
func (l *FileList) Text() string {
	var b strings.Builder
	for _, fault := range l.Faults {
		fmt.Fprintln(&b, plain(fault))
	}
	failed, repaired := 0, 0
	for _, f := range l.Files {
		if f.Repaired {
			repaired++
		}
		if f.Failure != "" && failed < listedFiles {
			fmt.Fprintf(&b, "%.200q is not written: %s\n", f.Location, plain(f.Failure))
			failed++
		}
	}
	for _, f := range l.DataFiles {
		if f.Failure != "" && failed < listedFiles {
			fmt.Fprintf(&b, "%.200q on PID %v is not written: %s\n", f.Name, f.PID, plain(f.Failure))
			failed++
		}
	}
	fmt.Fprintf(&b, "Wrote %s to %s", count(int64(l.Written), "file"), l.Directory)
	if repaired > 0 {
		fmt.Fprintf(&b, ", %d of them with file repair", repaired)
	}
	if l.Failed > 0 {
		fmt.Fprintf(&b, "; %d could not be rebuilt", l.Failed)
	}
	return b.String() + ".\n"
}

// VerifiedSession is what one FLUTE session was seen to send.
type VerifiedSession struct {
	SessionName
	PID    ts.PID         `json:"pid"`
	Closed bool           `json:"closed"`
	Files  []VerifiedFile `json:"files"`
}

// VerifiedFile is one version of a file.
type VerifiedFile struct {
	TOI      flute.TOI `json:"toi"`
	Location string    `json:"location"`
	Size     int64     `json:"transfer_bytes"`
	FEC      string    `json:"fec"`
	Received bool      `json:"received"`
	// Time runs from its first packet or FDT instance until it is whole, and At from the start of the recording.
	Time *Seconds `json:"receive_seconds,omitempty"`
	At   *Seconds `json:"whole_at_seconds,omitempty"`
}

func verifiedSessions(r *verify.Result) []VerifiedSession {
	sessions := []VerifiedSession{}
	for _, s := range r.Sessions {
		session := VerifiedSession{sessionName(s.Heard), s.PID, s.Closed, []VerifiedFile{}}
		for _, f := range s.Receptions {
			file := VerifiedFile{TOI: f.TOI, Location: f.Location, Size: f.OTI.Length, FEC: f.OTI.Scheme.String(), Received: f.IsWhole()}
			if file.Received && r.Timing.Known() {
				file.Time, file.At = new(Seconds(f.Done-f.First)), new(Seconds(f.Done))
			}
			session.Files = append(session.Files, file)
		}
		sessions = append(sessions, session)
	}
	return sessions
}

// FileTable returns the headings and a row for each file: of many, for those that took longest.
func (v *Verification) FileTable() [][]string {
	var t table
	t.add("File", "PID", "Session", "TOI", "Bytes", "FEC", "Time to receive", "Whole at")
	slowness := func(f VerifiedFile) Seconds {
		if !f.Received {
			return 1 << 62
		}
		return *cmp.Or(f.Time, new(Seconds))
	}
	for _, s := range v.Sessions[:min(len(v.Sessions), listedFiles)] {
		files, session := s.Files, fmt.Sprint(s.TSI, " to ", s.Destination)
		if len(files) > listedFiles {
			files = slices.SortedStableFunc(slices.Values(files), func(a, b VerifiedFile) int { return cmp.Compare(slowness(b), slowness(a)) })[:listedFiles]
		}
		for _, f := range files {
			took, at := "-", "-"
			if !f.Received {
				at = "not whole"
			} else if f.Time != nil {
				took, at = Seconds(max(*f.Time, 1)).String(), Seconds(max(*f.At, 1)).String()
			}
			t.add(plain(fmt.Sprintf("%.60s", f.Location)), s.PID, session, f.TOI, f.Size, f.FEC, took, at)
		}
		if rest := len(s.Files) - len(files); rest > 0 {
			t.add(fmt.Sprintf("and %d more, which --json lists", rest), s.PID, session, "", "", "", "", "")
		}
	}
	return t
}
