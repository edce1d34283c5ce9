package simulate

import (
	"net/netip"
	"time"

	"github.com/dvbh-playout/dvbh/flute"
)

// fileKey identifies a file in all its versions.
type fileKey struct {
	destination netip.AddrPort
	tsi         flute.TSI
	location    string
}

func keyOf(r *flute.Reception) fileKey {
	return fileKey{destination: r.Session.Destination, tsi: r.Session.TSI, location: r.Location}
}

// announcedFile is a file that a terminal without loss learns of.
type announcedFile struct {
	location  string
	size      int64         // of the first version
	firstSent time.Duration // when the first version went on air
}

// listFiles returns all files that the stream's carousels announce, and each one's place in that list.
func (s *stream) listFiles() (files []announcedFile, places map[fileKey]int) {
	var receiver flute.Receiver
	for _, f := range s.frames {
		for _, entry := range f.sections {
			if p := entry.alc; p != nil {
				receiver.Push(p.source, p.destination, p.payload, f.start)
			}
		}
	}

	places = map[fileKey]int{}
	for _, session := range receiver.Sessions {
		for _, r := range session.Receptions {
			if _, known := places[keyOf(r)]; known {
				continue
			}

			places[keyOf(r)] = len(files)
			files = append(files, announcedFile{location: r.Location, size: r.Length, firstSent: r.First})
		}
	}

	return files, places
}

// collector receives a stream's files for one terminal, until it has some version of each.
// It uses a real FLUTE receiver, because whether Raptor can decode depends on which symbols came.
type collector struct {
	receiver flute.Receiver
	missing  int // how many files are not whole yet
}

// newCollector returns a collector that fills a terminal's place in the waits for files. The wait
// for a file begins when the terminal switches on or when the file is first sent, whichever is later.
func newCollector(w *waits, terminal int, switchedOn time.Duration) *collector {
	for _, times := range w.forFiles {
		times[terminal] = never
	}

	c := &collector{missing: len(w.files)}
	c.receiver.Whole = func(r *flute.Reception) {
		i, known := w.filePlaces[keyOf(r)]
		if !known || w.forFiles[i][terminal] != never {
			return
		}

		w.forFiles[i][terminal] = r.Done - max(switchedOn, w.files[i].firstSent)
		c.missing--
	}

	return c
}

// take takes the next frame, and which of its sections are available.
func (c *collector) take(f *frame, available []bool) {
	for i := 0; i < len(f.sections) && c.missing > 0; i++ {
		if p := f.sections[i].alc; p != nil && available[i] {
			c.receiver.Push(p.source, p.destination, p.payload, f.end)
		}
	}
}
