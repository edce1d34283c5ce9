package carousel

import (
	"maps"
	"net/url"
	"path/filepath"
	"slices"
	"strings"

	"github.com/dvbh-playout/dvbh/flute"
	"github.com/dvbh-playout/dvbh/internal/sys/folder"
	"github.com/dvbh-playout/dvbh/plan"
)

// failures remembers the files that a session cannot send, such as those too large for its FEC, for as
// long as they are among its files. Only the goroutine that makes the rounds changes it.
type failures struct {
	byFile   map[*flute.File]folder.Trouble
	changed  bool // byFile has changed since troubles was set
	troubles folder.Troubles
}

func (f *failures) add(file *flute.File, trouble folder.Trouble) {
	if f.byFile == nil {
		f.byFile = map[*flute.File]folder.Trouble{}
	}

	f.byFile[file] = trouble
	f.changed = true
}

// keepOnly forgets the files that are not in a list.
func (f *failures) keepOnly(files []*flute.File) {
	if len(f.byFile) == 0 {
		return
	}

	before := f.byFile
	f.byFile = nil
	f.changed = true

	for _, file := range files {
		if trouble, hasFailed := before[file]; hasFailed {
			f.add(file, trouble)
		}
	}
}

// publish lets other goroutines see the failures in a directory.
func (f *failures) publish(directory string) {
	if f.changed {
		f.troubles.Set(directory, slices.Collect(maps.Values(f.byFile)))
		f.changed = false
	}
}

// pathOf returns the path of a carousel's file, or its location if that is not made of a path.
func pathOf(c *plan.Carousel, file *flute.File) string {
	escaped, hasBase := strings.CutPrefix(file.Location, c.BaseURL)
	path, err := url.PathUnescape(escaped)

	if c.Directory == "" || !hasBase || err != nil || strings.HasPrefix(file.Location, "urn:") {
		return file.Location
	}

	return filepath.Join(c.Directory, path)
}
