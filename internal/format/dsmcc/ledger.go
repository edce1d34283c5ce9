package dsmcc

import (
	"encoding/hex"
	"maps"
)

// maxModule is the highest id. Those above it are reserved (EN 301 192, 10.1.3).
const maxModule = 0xFFEF

// Ledger holds the ids and versions that a carousel has used.
type Ledger struct {
	// Modules are by their id, and Messages by their identification.
	Modules, Messages map[uint16]Use
}

// Use is the latest version under an id, and a digest of its content. Key is a digest of the name of what a module holds.
type Use struct {
	Key     string
	Version uint16
	Digest  string
}

func (l Ledger) clone() Ledger {
	c := Ledger{map[uint16]Use{}, map[uint16]Use{}}
	maps.Copy(c.Modules, l.Modules)
	maps.Copy(c.Messages, l.Messages)
	return c
}

// versionOf keeps a version exactly while the digest stays. Without a past it derives one from that.
func versionOf(uses map[uint16]Use, id uint16, key string, digest []byte) uint16 {
	old, known := uses[id]
	use := Use{key, old.Version, hex.EncodeToString(digest[:8])}
	if !known {
		use.Version = uint16(digest[0])<<8 | uint16(digest[1])
	} else if old.Digest != use.Digest {
		use.Version++
	}
	uses[id] = use
	return use.Version
}

// number gives each module its old id, or else the lowest that is free. There must be enough.
func (l Ledger) number(modules []*module) {
	old, taken := map[string]uint16{}, map[uint16]bool{0: true}
	for id, use := range l.Modules {
		if other, twice := old[use.Key]; id <= maxModule && (!twice || id < other) {
			old[use.Key] = id
		}
	}
	for _, m := range modules {
		m.id = old[m.ledgerKey()]
		taken[m.id] = true
	}
	free := uint16(0)
	for _, m := range modules {
		for ; m.id == 0; free++ {
			if !taken[free] {
				m.id = free
			}
		}
	}
}

// ledgerKey is plain text, whatever bytes a path has.
func (m *module) ledgerKey() string { return hex.EncodeToString(digestOf([]byte(m.key))[:12]) }
