package report

import (
	"fmt"
	"strings"

	"github.com/dvbh-playout/dvbh/flute"
	"github.com/dvbh-playout/dvbh/internal/receive/extract"
	"github.com/dvbh-playout/dvbh/ts"
)

// maxListedFailures is how many files that are not written the text names. JSON has them all.
const maxListedFailures = 20

// FileList is what dvbh extract says of the files that it has received.
type FileList struct {
	Directory string          `json:"directory"`
	Written   int             `json:"files_written"`
	Failed    int             `json:"files_failed"`
	Files     []ExtractedFile `json:"files"`
	DataFiles []DataFile      `json:"data_files,omitempty"`
	Faults    []string        `json:"session_faults"`
}

// ExtractedFile is one version of a file of a FLUTE session. It has either a Path or a Failure.
type ExtractedFile struct {
	SessionName
	TOI      flute.TOI `json:"toi"`
	Location string    `json:"location"`
	Type     string    `json:"type"`
	Path     string    `json:"path,omitempty"`
	Size     int64     `json:"bytes"`
	Checked  bool      `json:"md5_checked"` // whether the FDT gives an MD5, and the file has it
	Repaired bool      `json:"repaired"`    // whether a repair server helped to complete it
	Failure  string    `json:"failure,omitempty"`
}

// DataFile is a data stream's payload, or a file of a data or object carousel. It has either a Path or
// a Failure.
type DataFile struct {
	PID     ts.PID `json:"pid"`
	Name    string `json:"name"`
	Type    string `json:"type,omitempty"`
	Path    string `json:"path,omitempty"`
	Size    int64  `json:"bytes"`
	Failure string `json:"failure,omitempty"`
}

// NewFileList reports the files that were received.
func NewFileList(files *extract.Files) *FileList {
	l := &FileList{
		Directory: files.Directory.Name(),
		Files:     []ExtractedFile{},
		Faults:    append([]string{}, files.Faults...),
	}

	received, overflowed := files.List()

	for _, file := range received {
		l.countOutcome(file.Failure)
		l.Files = append(l.Files, ExtractedFile{
			SessionName: sessionName(file.Session),
			TOI:         file.TOI,
			Location:    file.Location,
			Type:        file.Type,
			Path:        file.Path,
			Size:        file.Size,
			Checked:     file.MD5 != nil && file.Failure == nil,
			Repaired:    file.Repaired,
			Failure:     errorText(file.Failure),
		})
	}

	for _, file := range files.Data {
		l.countOutcome(file.Err)
		l.DataFiles = append(l.DataFiles, DataFile{
			PID:     file.PID,
			Name:    file.Path,
			Type:    file.Type,
			Path:    file.Stored,
			Size:    file.Size,
			Failure: errorText(file.Err),
		})
	}

	if overflowed {
		l.Faults = append(l.Faults, "there are more sessions or files than dvbh follows")
		l.Failed++
	}

	return l
}

func (l *FileList) countOutcome(failure error) {
	if failure != nil {
		l.Failed++
	} else {
		l.Written++
	}
}

// Text implements [Report].
func (l *FileList) Text() string {
	var text strings.Builder

	for _, fault := range l.Faults {
		fmt.Fprintln(&text, quoteIfUnsafe(fault))
	}

	for _, line := range l.failureLines() {
		fmt.Fprintln(&text, line)
	}

	fmt.Fprintf(&text, "Wrote %s to %s", count(l.Written, "file"), l.Directory)

	if repaired := l.repairedFiles(); repaired > 0 {
		fmt.Fprintf(&text, ", %d of them with file repair", repaired)
	}

	if l.Failed > 0 {
		fmt.Fprintf(&text, "; %d could not be rebuilt", l.Failed)
	}

	text.WriteString(".\n")

	return text.String()
}

// failureLines says for the first few files that are not written why they are not.
func (l *FileList) failureLines() []string {
	var lines []string

	for _, file := range l.Files {
		if file.Failure != "" && len(lines) < maxListedFailures {
			reason := quoteIfUnsafe(file.Failure)
			lines = append(lines, fmt.Sprintf("%.200q is not written: %s", file.Location, reason))
		}
	}

	for _, file := range l.DataFiles {
		if file.Failure != "" && len(lines) < maxListedFailures {
			reason := quoteIfUnsafe(file.Failure)
			lines = append(lines, fmt.Sprintf("%.200q on PID %v is not written: %s", file.Name, file.PID, reason))
		}
	}

	return lines
}

func (l *FileList) repairedFiles() int {
	repaired := 0

	for _, file := range l.Files {
		if file.Repaired {
			repaired++
		}
	}

	return repaired
}
