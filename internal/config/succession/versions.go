package succession

import (
	"maps"
	"slices"

	"github.com/dvbh-playout/dvbh/internal/config/model"
)

const (
	// maxVersions is how many tables' versions are remembered. Beyond that, the versions of tables
	// that are off the air are forgotten.
	maxVersions = 2000

	// versionBits is the width of version_number.
	versionBits = 5
)

// NextVersion returns the version_number of a table whose content has a checksum. The table keeps its
// version exactly while its content stays, unless renew asks for the next version anyway.
//
// A table that has never been on air takes its version from the checksum, so that a restart with
// another plan changes the version 31 times in 32.
func (past Past) NextVersion(table string, checksum uint32, renew bool) uint8 {
	old, known := past.Versions[table]

	switch {
	case !known:
		return uint8(checksum >> (32 - versionBits))
	case old.Checksum == checksum && !renew:
		return old.Number
	}

	return (old.Number + 1) % (1 << versionBits)
}

// Restarts reports whether a reload makes a stream in a pool end and start again. Only a new
// version of the stream's INT brings handsets back to it.
func (past Past) Restarts(s *model.Stream) bool {
	old := model.StreamOn(past.Streams(), s.PID)

	return old != nil && model.Details(old).Pooled && !s.CarriedLike(old)
}

// HasUnnoticedChange reports whether any table has new content under its old version.
func (past Past) HasUnnoticedChange(versions model.Versions) bool {
	for table, old := range past.Versions {
		version, onAir := versions[table]
		if onAir && version.Number == old.Number && version.Checksum != old.Checksum {
			return true
		}
	}

	return false
}

// Remember adds to versions those of the tables that have gone off the air, so that a table which
// comes back goes on from its last version.
func (past Past) Remember(versions model.Versions) {
	for _, table := range slices.Sorted(maps.Keys(past.Versions)) {
		if _, onAir := versions[table]; !onAir && len(versions) < maxVersions {
			versions[table] = past.Versions[table]
		}
	}
}
