package dsmcc

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"

	"github.com/dvbh-playout/dvbh/internal/format/step"
)

// The name of a use in a step.Versions is one of these, and then its id.
const (
	modulePrefix  = "m"
	messagePrefix = "c"
)

// newNumbering returns the numbering for an Update. It knows the leader's uses of the ids that this host
// has never had, so that their versions go on from there when the leader has gone.
func (c *Carousel) newNumbering() numbering {
	n := numbering{Ledger: c.Ledger.clone()}
	if c.Link == nil {
		return n
	}

	n.side = c.Link.Role.Side
	n.leader = ledgerOf(c.Link.Leader.Versions)

	for id, use := range n.leader.Modules {
		if _, known := n.Modules[id]; !known {
			n.Modules[id] = use
		}
	}

	return n
}

// sharedUse returns the use of an id as the other host takes it, or the zero Use if the id has none.
func sharedUse(uses map[uint16]Use, id uint16) step.Use {
	use, known := uses[id]
	if !known {
		return step.Use{}
	}

	return step.Use{Key: use.Key, Version: uint64(use.Version), Digest: cmp.Or(use.Digest, "unknown")}
}

// Versions returns the ledger as the other host of a pair takes it.
func (l Ledger) Versions() *step.Versions {
	versions := step.Versions{}

	for id := range l.Modules {
		versions[fmt.Sprint(modulePrefix, id)] = sharedUse(l.Modules, id)
	}

	for id := range l.Messages {
		versions[fmt.Sprint(messagePrefix, id)] = sharedUse(l.Messages, id)
	}

	return &versions
}

// ledgerOf returns the ledger that the other host has sent, without any use that has no valid name.
func ledgerOf(versions *step.Versions) Ledger {
	ledger := Ledger{}.clone()
	if versions == nil {
		return ledger
	}

	for name, use := range *versions {
		uses := ledger.Messages

		number, isModule := strings.CutPrefix(name, modulePrefix)
		if isModule {
			uses = ledger.Modules
		} else {
			number = strings.TrimPrefix(name, messagePrefix)
		}

		if id, err := strconv.ParseUint(number, 10, 16); err == nil {
			uses[uint16(id)] = Use{Key: use.Key, Version: uint16(use.Version), Digest: use.Digest}
		}
	}

	return ledger
}

// Difference names a module that is not as in the leader's versions. It returns an empty string if the
// two carousels are the same.
func (c *Carousel) Difference(leaders *step.Versions) string {
	for _, m := range c.modules {
		if leaders.Of(fmt.Sprint(modulePrefix, m.id)) != sharedUse(c.Ledger.Modules, m.id) {
			return strings.TrimSuffix(m.name, " 0") // A data carousel numbers the parts of a file.
		}
	}

	// The top-level message depends on all others.
	if leaders.Of(messagePrefix+"0") != sharedUse(c.Ledger.Messages, 0) {
		return "the list of modules"
	}

	return ""
}
