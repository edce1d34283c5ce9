package esg

import (
	"bytes"
	"encoding/xml"
	"hash/crc32"
	"time"

	"github.com/dvbh-playout/dvbh/flute"
)

// maxFragmentID is the highest id of a fragment. After it, the ids start again from 1.
const maxFragmentID = 1<<24 - 1

// editions holds the items of the edition that is being made, and the items of the edition before
// to compare them with. An item that one edition does not have is thus forgotten by the next.
type editions[T any] struct {
	previous map[string]T
	current  map[string]T
}

// advance makes the current edition the previous one, and begins an empty edition.
func (e *editions[T]) advance() {
	e.previous = e.current
	e.current = map[string]T{}
}

// beginEdition starts on the edition of a time.
func (g *Guide) beginEdition(now time.Time) {
	g.now = now
	g.leftOut = 0

	g.fragments.advance()
	g.descriptions.advance()
	g.files.advance()
}

// reuseFile returns the previous edition's file if that has the same location and content, or else
// the new file. A new weight makes terminals fetch the file again, so it must be over twice the old
// weight or under half of it.
func (g *Guide) reuseFile(file *flute.File) *flute.File {
	old := g.files.previous[file.Location]
	if old != nil && bytes.Equal(old.MD5, file.MD5) && max(old.Weight, file.Weight) <= 2*min(old.Weight, file.Weight) {
		file = old
	}

	g.files.current[file.Location] = file

	return file
}

// versionFragment returns an element as a fragment. The fragment keeps the id that its key had in
// the previous edition, and its version rises if its XML has changed. The first version follows from
// the XML, so that a restart with other content mostly changes the version too.
func (g *Guide) versionFragment(kind fragmentType, key string, element any) fragment {
	text, _ := xml.Marshal(element) // strings and numbers cannot fail

	f := g.fragments.previous[key]

	switch {
	case f == nil:
		g.LastFragmentID = g.LastFragmentID%maxFragmentID + 1
		f = &fragment{kind: kind, id: g.LastFragmentID, version: uint8(crc32.ChecksumIEEE(text)), xml: text}

	case !bytes.Equal(f.xml, text):
		f.version++
		f.xml = text
	}

	g.fragments.current[key] = f

	return *f
}

// versionedSDP is a session description as an edition has it.
type versionedSDP struct {
	// text is what is sent, with this version in its origin.
	text    []byte
	version uint64

	// unversioned is the text without a version or an activation time, by which a change is seen.
	unversioned []byte
}

// versionSDP returns the description of the session with a name, for use within a fragment. A
// description that has changed gets a higher version, and holds only after the guide's lead, unless
// it is immediate.
func (g *Guide) versionSDP(name string, s *SDP) inlinedSDP {
	sessionID := uint64(crc32.ChecksumIEEE([]byte(g.Provider.URI + name)))
	unversioned := s.Marshal(sessionID, 0, time.Time{})

	description := g.descriptions.previous[name]

	if description == nil || !bytes.Equal(description.unversioned, unversioned) {
		version := sdpTime(g.now)
		var activation time.Time

		if description != nil {
			version = max(version, description.version+1)
		}

		if description != nil && !s.Immediate {
			activation = g.now.Add(g.Lead)
		}

		description = &versionedSDP{
			text:        s.Marshal(sessionID, version, activation),
			version:     version,
			unversioned: unversioned,
		}
	}

	g.descriptions.current[name] = description

	return inlinedSDP{Type: "InlinedSDPType", SDP: string(description.text)}
}
