package folder

import (
	"io/fs"
	"path"
	"time"
)

// arrival is the kernel's latest report of how a name has come by its content.
type arrival struct {
	renamed bool      // Otherwise the name was created or written in place.
	at      time.Time // when the report was read
}

// isRenamedIntoPlace reports whether the present version of a file was complete before it got its
// name, by a rename of the file or of a folder above it.
func (s *scan) isRenamedIntoPlace(name string, e *entry) bool {
	changes := &s.watcher.changes

	// The file has been looked at already, so the reports now cover all that has made it look so.
	changes.catchUp()

	own, isKnown := changes.arrivalOf(name)
	latest := own
	byFolder := false

	for folder := name; folder != "."; {
		folder = path.Dir(folder)

		if above, ok := changes.arrivalOf(folder); ok && above.at.After(latest.at) {
			latest = above
			byFolder = true
		}
	}

	switch {
	case byFolder:
		// Nobody has watched the folder between its rename and this scan, so the file's time must tell.
		return latest.renamed && !changeTime(e.seen).After(latest.at)
	case isKnown:
		return own.renamed
	default:
		return e.replaced && changedAfterWriting(e.seen)
	}
}

// changedAfterWriting reports whether the last change to a file was not a write. A rename changes
// the time of the inode and not that of the content, so this shows it where no kernel reports it.
func changedAfterWriting(info fs.FileInfo) bool { return changeTime(info).After(info.ModTime()) }
