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

	// versionBits is the width of version_number, which has versionCount values.
	versionBits  = 5
	versionCount = 1 << versionBits
)

// NextVersion returns the version_number of a table whose content has a checksum. The table keeps its
// version exactly while its content stays, unless renew asks for the next version anyway.
//
// A table that has never been on air takes its version from the checksum, so that a restart with
// another plan changes the version 31 times in 32.
//
// The hosts of a pair agree on a number that has lately stood for no other content on the air of either.
// A host whose table changes takes the other's number, if the other has that content already. Of two
// unchanged tables the follower's takes the leader's number. Where it must not, the leader's moves.
func (past Past) NextVersion(table string, checksum uint32, renew bool) uint8 {
	var partner Partner
	if past.Pairing.Partner != nil {
		partner = *past.Pairing.Partner
	}

	own := past.versionsOf(table)
	theirs := partner.Versions[table]

	isUnchanged := len(own) > 0 && own[0].Checksum == checksum && !renew
	isShared := len(theirs) > 0 && theirs[0].Checksum == checksum

	isFree := func(number uint8) bool {
		isRenewed := !renew || len(own) == 0 || number != own[0].Number

		return isRenewed && !meantOther(own, number, checksum) && !meantOther(theirs, number, checksum)
	}

	mustYield := isUnchanged && isShared && !partner.Leads && meantOther(theirs, own[0].Number, checksum)
	stays := isUnchanged && !mustYield

	switch {
	case isShared && isFree(theirs[0].Number) && (partner.Leads || !stays):
		return theirs[0].Number
	case stays:
		return own[0].Number
	}

	number := uint8(checksum >> (32 - versionBits))
	if len(own) > 0 {
		number = (own[0].Number + 1) % versionCount
	}

	for tried := 0; !isFree(number) && tried < versionCount; tried++ {
		number = (number + 1) % versionCount
	}

	return number
}

// meantOther reports whether one of some versions has a number and another content than a checksum's.
func meantOther(versions []model.Version, number uint8, checksum uint32) bool {
	return slices.ContainsFunc(versions, func(v model.Version) bool {
		return v.Number == number && v.Checksum != checksum
	})
}

// Restarts reports whether a reload makes a stream in a pool end and start again. Only a new
// version of the stream's INT brings handsets back to it.
func (past Past) Restarts(s *model.Stream) bool {
	old := model.StreamOn(past.Streams(), s.PID)

	return old != nil && model.Details(old).Pooled && !model.GoesOnFrom(s, old)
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
