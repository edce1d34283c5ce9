package step

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"sync"
)

// Board lies between the parts of a run that number files and the exchange with the other host. Each
// part has a [Desk] at it. Any goroutine may use a Board, and none waits for more than a few map
// operations. The zero Board is that of a host in no pair.
type Board struct {
	mutex sync.Mutex
	role  Role
	desks map[string]*Desk

	// followerDiffers is what a host that follows this one has last reported.
	followerDiffers []Difference
}

// Desk is where one part puts its ledgers and finds the other host's. On a nil Desk, the part is in no pair.
type Desk struct {
	board   *Board
	name    string
	subject string

	// The board's mutex guards the rest.
	own      taggedLedgers
	wish     *Wish
	differs  string
	leader   taggedLedgers
	follower *Wish
}

// Difference names a file that is not the same on the two hosts.
type Difference struct {
	// Subject names the carousel or other part, as an alarm does.
	Subject string `json:"subject"`
	File    string `json:"file"`
}

// Role returns the host's place in the pair.
func (b *Board) Role() Role {
	b.mutex.Lock()
	defer b.mutex.Unlock()

	return b.role
}

// Remember gives the host the side that it had in an earlier run. Any value but First and Second is ignored.
func (b *Board) Remember(side Side) {
	b.mutex.Lock()
	defer b.mutex.Unlock()

	if side.isOfPair() {
		b.agree(side)
		b.role.MetBefore = true
	}
}

// SetPeer says that the plan names the other host. Until the two have met, the host takes the side guess.
func (b *Board) SetPeer(guess Side, scatter uint32) {
	b.mutex.Lock()
	defer b.mutex.Unlock()

	b.role.HasPeer = true
	b.role.Scatter = scatter

	if !b.role.Met {
		b.role.Side = guess
	}
}

// SetFollows says whether the other host leads and can be heard. What it has said before is forgotten
// when it no longer does.
func (b *Board) SetFollows(follows bool) {
	b.mutex.Lock()
	defer b.mutex.Unlock()

	b.role.Follows = follows

	if follows {
		b.forgetFollower()
		return
	}

	for _, d := range b.desks {
		d.leader = taggedLedgers{}
	}
}

// ForgetFollower drops what a host that has followed this one has said.
func (b *Board) ForgetFollower() {
	b.mutex.Lock()
	defer b.mutex.Unlock()

	b.forgetFollower()
}

func (b *Board) forgetFollower() {
	b.followerDiffers = nil

	for _, d := range b.desks {
		d.follower = nil
	}
}

func (b *Board) agree(side Side) {
	b.role.Side = side
	b.role.Met = true
}

// Differences returns the files that have long differed between the hosts, one for each part at most.
func (b *Board) Differences() []Difference {
	b.mutex.Lock()
	defer b.mutex.Unlock()

	return b.differences()
}

func (b *Board) differences() []Difference {
	if !b.role.Follows {
		return b.followerDiffers
	}

	var found []Difference

	for _, d := range b.desks {
		if d.differs != "" {
			found = append(found, Difference{Subject: Shorten(d.subject), File: Shorten(d.differs)})
		}
	}

	slices.SortFunc(found, func(a, b Difference) int { return cmp.Compare(a.Subject, b.Subject) })

	return found
}

// Open returns a desk for the part that has a name on both hosts. It takes the place of an earlier desk
// with that name. A nil Board gives a nil Desk.
func (b *Board) Open(name, subject string) *Desk {
	if b == nil {
		return nil
	}

	b.mutex.Lock()
	defer b.mutex.Unlock()

	d := &Desk{board: b, name: name, subject: subject}
	if earlier := b.desks[name]; earlier != nil {
		d.leader = earlier.leader
	}

	if b.desks == nil {
		b.desks = map[string]*Desk{}
	}

	b.desks[name] = d

	return d
}

// Close takes the desk off the board.
func (d *Desk) Close() {
	if d == nil {
		return
	}

	d.board.mutex.Lock()
	defer d.board.mutex.Unlock()

	if d.board.desks[d.name] == d {
		delete(d.board.desks, d.name)
	}
}

// Read fills in what a link needs to know of the other host.
func (d *Desk) Read(link *Link) {
	if d == nil {
		return
	}

	d.board.mutex.Lock()
	defer d.board.mutex.Unlock()

	link.Role = d.board.role
	link.Leader = d.leader.Ledgers
	link.Follower = d.follower
}

// Publish offers what a link says of this host to the other.
func (d *Desk) Publish(link *Link) {
	if d == nil {
		return
	}

	d.board.mutex.Lock()
	defer d.board.mutex.Unlock()

	retag(&d.own.Tags.Files, d.own.Files, link.Own.Files)
	retag(&d.own.Tags.Stamps, d.own.Stamps, link.Own.Stamps)
	retag(&d.own.Tags.Versions, d.own.Versions, link.Own.Versions)

	d.own.Ledgers = link.Own
	d.wish = link.Wish
	d.differs = link.Differs
}

// retag gives a ledger that has changed a new tag. A tag is random, so that a follower cannot take a
// ledger of a leader that has restarted for one that it has already.
func retag[Ledger any](tag *uint64, old, next *Ledger) {
	switch {
	case next == nil:
		*tag = 0
	case next != old:
		*tag = rand.Uint64() | 1
	}
}
