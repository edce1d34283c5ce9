package dsmcc

import (
	"crypto/md5"
	"encoding/binary"
	"encoding/hex"
	"maps"

	"github.com/dvbh-playout/dvbh/internal/format/step"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	// maxModuleID is the highest id of a module. The ids above it are reserved (EN 301 192, 10.1.3).
	maxModuleID = 0xFFEF

	// A Ledger keeps only so many bytes of the digests of a content and of a name.
	keptDigestSize = 8
	keptKeySize    = 12
)

// Ledger holds the ids and versions that a carousel has used.
type Ledger struct {
	// Modules has the use of each module id.
	Modules map[uint16]Use
	// Messages has the use of each identification of a control message.
	Messages map[uint16]Use
}

// Use is what was last sent under an id.
type Use struct {
	// Key is a digest of the name of what a module holds. It is empty for a control message.
	Key     string
	Version uint16
	// Digest is a digest of the content that has this Version.
	Digest string
}

// clone returns a copy that can be written to, even if the original's maps are nil.
func (l Ledger) clone() Ledger {
	copied := Ledger{Modules: map[uint16]Use{}, Messages: map[uint16]Use{}}
	maps.Copy(copied.Modules, l.Modules)
	maps.Copy(copied.Messages, l.Messages)

	return copied
}

// numbering hands out the ids and versions of one Update, and notes them in its Ledger.
type numbering struct {
	Ledger

	side step.Side

	// leader is the ledger of the host that this one follows. It is empty if there is none.
	leader Ledger
}

// recordUse notes the content that an id has, and returns its version. The version stays exactly
// while the digest does, unless the leader has another for that digest. For an id without a past,
// the first version is taken from the digest.
func (n numbering) recordUse(uses, leaders map[uint16]Use, id uint16, key string, digest []byte) uint16 {
	use := Use{Key: key, Digest: hex.EncodeToString(digest[:keptDigestSize])}
	first := uint64(binary.BigEndian.Uint16(digest))

	use.Version = uint16(n.side.Version(use.Digest, sharedUse(uses, id), sharedUse(leaders, id), first))
	uses[id] = use

	return use.Version
}

// assignIDs gives each module the leader's id, or its old id, or else the lowest that is free. The
// id 0 is never used. The caller makes sure that there are enough ids.
func (n numbering) assignIDs(modules []*module) {
	leadersIDs := n.leader.idsByKey()
	oldIDs := n.idsByKey()
	taken := map[uint16]bool{}

	for _, m := range modules {
		m.id = leadersIDs[m.ledgerKey()]
		taken[m.id] = true
	}

	for _, m := range modules {
		oldID := oldIDs[m.ledgerKey()]

		if m.id == 0 && !taken[oldID] {
			m.id = oldID
			taken[m.id] = true
		}

		// A module that has moved must not find its way back when the leader has gone.
		if oldID != 0 && oldID != m.id {
			left := n.Modules[oldID]
			left.Key = ""
			n.Modules[oldID] = left
		}
	}

	free := uint16(1)
	for _, m := range modules {
		if m.id != 0 {
			continue
		}

		for taken[free] {
			free++
		}

		m.id = free
		free++
	}
}

// idsByKey returns the id of each module key. A key that has had several ids gets the lowest.
func (l Ledger) idsByKey() map[string]uint16 {
	ids := map[string]uint16{}

	for id, use := range l.Modules {
		other, found := ids[use.Key]
		if id <= maxModuleID && (!found || id < other) {
			ids[use.Key] = id
		}
	}

	return ids
}

// ledgerKey returns the Key of a module. It is plain text, whatever bytes a path has.
func (m *module) ledgerKey() string {
	return hex.EncodeToString(digestOf([]byte(m.name))[:keptKeySize])
}

// controlMessage returns a control message and its transactionId. The version changes when the body
// does, or any of the bytes that the message depends on.
func (n numbering) controlMessage(
	kind, identification uint16, body []byte, dependsOn ...[]byte,
) (Transaction, ts.Section) {
	digest := digestOf(append(dependsOn, body)...)
	version := n.recordUse(n.Messages, n.leader.Messages, identification, "", digest)
	id := newTransaction(identification, version)

	return id, controlSection(kind, id, body)
}

// digestOf returns the MD5 digest of some parts, one after the other.
func digestOf(parts ...[]byte) []byte {
	hash := md5.New()
	for _, part := range parts {
		hash.Write(part)
	}

	return hash.Sum(nil)
}
