package flute

import (
	"crypto/md5"
	"fmt"
	"slices"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/step"
)

// This file has what both hosts of a pair do, and follow.go what only the follower does.
//
// A host with a peer chooses its TOIs from a range that a host without one never reaches, and there takes
// those of its side. FDT instance ids cannot be far apart, because terminals take the highest for the
// newest (6.1.1.3). Each host takes the ids of its side, and the two keep their counts together. While
// they cannot talk, both counts rise with the clock, so a later instance has the higher id whichever host
// has made it.

const (
	// A host with a peer chooses among pairedTOIs from firstPairedTOI on. They have 32 bits, and lie above
	// the substitutes that dvbh gives to Carousel.Reserve.
	firstPairedTOI = 0xD000_0000
	pairedTOIs     = 1<<32 - firstPairedTOI

	// The count of instance ids rises by idsPerTick in each tick, which gives each side two ids. A tick is
	// a second, or longer if a validity would otherwise have over ticksPerValidity. That keeps the ids
	// that have not expired far within the half of all ids that can be compared (6.6).
	idsPerTick       = 4
	ticksPerValidity = 1 << 14

	// A session that begins before its host has ever met the other starts its ids so far ahead. The other
	// may not know yet that it is in a pair, and then counts through the ids of both sides.
	// The scatter keeps two such hosts apart that have guessed the same side.
	unmetDistance = 1 << (instanceBits - 2)
	unmetScatter  = unmetDistance / 4
)

// pairing is the state of a carousel whose host is one of a pair.
type pairing struct {
	link *step.Link // nil if there is none

	// role is the link's as of this round.
	role step.Role

	// No id below floor is taken any more. It has last risen at floorTime.
	floor     InstanceID
	floorTime time.Time

	// highest is the highest id that an instance has had, if hasStamped is set.
	highest    InstanceID
	hasStamped bool

	// inherited has the TOIs that the earlier run or a leader has given to the files.
	inherited map[TOI]bool

	// superseded has the TOIs of the versions in whose place this host has put others on air.
	superseded map[TOI]bool

	// These say what has changed since the link's own ledgers were made.
	filesChanged  bool
	stampsChanged bool

	placeBefore *step.Place // at the start of this round
	following   following
}

// KeepInStep joins the carousel to the same carousel on the other host of a pair. Each round then reads
// the link and brings it up to date. Only dvbh itself can make a link.
func (c *Carousel) KeepInStep(link *step.Link) {
	c.pair.link = link
}

func (p *pairing) isPaired() bool {
	return p.role.Side != step.Alone
}

// forgetWishes takes back what the host has said as a follower.
func (p *pairing) forgetWishes() {
	if p.link != nil {
		p.link.Wish = nil
		p.link.Differs = ""
	}
}

func (p *pairing) noteStamp(id InstanceID) {
	if !p.hasStamped || id.after(p.highest) {
		p.highest = id
	}

	p.hasStamped = true
	p.stampsChanged = true
}

// hearOtherHost takes in what the link says, before the files of a round are worked out.
func (c *Carousel) hearOtherHost() {
	p := &c.pair
	if p.link == nil || p.link.Role.Side == step.Alone {
		return
	}

	before := p.role
	p.role = p.link.Role

	if before.Side == step.Alone {
		c.joinPair()
	}

	c.raiseFloor()

	switch {
	case p.role.Follows:
		c.hearLeader()
	case before.Follows:
		c.loseLeader()
	case p.link.Follower != nil:
		c.hearFollower(p.link.Follower)
	}
}

// joinPair begins the first round in a pair.
func (c *Carousel) joinPair() {
	p := &c.pair
	p.floor = c.numbering.nextInstance
	p.floorTime = c.round.time
	p.inherited = map[TOI]bool{}
	p.superseded = map[TOI]bool{}

	for _, toi := range c.numbering.resumed {
		p.inherited[toi] = true
	}

	isNewSession := !p.hasStamped && len(c.numbering.resumed) == 0
	if isNewSession && !p.role.Met && !p.role.Follows {
		p.floor = (p.floor + unmetDistance + InstanceID(p.role.Scatter)%unmetScatter) & instanceMask
	}

	// Terminals may still hold an instance of the earlier run.
	if !isNewSession && !p.hasStamped {
		p.noteStamp(c.numbering.nextInstance)
	}
}

// raiseFloor lets the floor rise with the ticks that have passed. A step of the clock counts for no more
// than a validity's ticks.
func (c *Carousel) raiseFloor() {
	p := &c.pair
	tick := max(time.Second, c.session.Validity/ticksPerValidity)
	ticks := c.round.time.Sub(p.floorTime) / tick

	p.floor = (p.floor + idsPerTick*InstanceID(min(max(ticks, 0), ticksPerValidity))) & instanceMask
	p.floorTime = p.floorTime.Add(ticks * tick)
}

// nextInstanceID returns where the count of instance ids stands.
func (c *Carousel) nextInstanceID() InstanceID {
	if c.numbering.nextInstance.after(c.pair.floor) {
		return c.numbering.nextInstance
	}

	return c.pair.floor
}

// catchUp raises the floor to the other host's count. The tick begins anew, or else each host would add
// its ticks to those that it has just taken from the other.
func (c *Carousel) catchUp(next InstanceID) {
	if next.after(c.pair.floor) {
		c.pair.floor = next
		c.pair.floorTime = c.round.time
	}
}

// takeInstanceID returns the id for an instance that this host renews by itself.
func (c *Carousel) takeInstanceID() InstanceID {
	if c.pair.isPaired() {
		c.numbering.nextInstance = InstanceID(c.pair.role.Side.From(uint64(c.nextInstanceID()))) & instanceMask
	}

	return c.numbering.takeInstanceID()
}

func (c *Carousel) hearFollower(wish *step.Wish) {
	c.catchUp(InstanceID(wish.NextInstance))

	var superseded []*carriedObject

	for _, toi := range slices.Compact(slices.Sorted(slices.Values(wish.Superseded))) {
		if o := c.objectWith(TOI(toi)); o != nil {
			superseded = append(superseded, o)
		}
	}

	c.putOnAirAgain(superseded)

	if wish.Outbid == nil {
		return
	}

	outbid := InstanceID(*wish.Outbid)
	c.catchUp(outbid.next())

	for _, in := range c.instances {
		if !in.id.after(outbid) {
			in.invalidate()
		}
	}
}

// putOnAirAgain gives objects the TOIs that they would get if they were new.
func (c *Carousel) putOnAirAgain(objects []*carriedObject) {
	files := make([]*File, len(objects))

	for i, o := range objects {
		c.withdraw(o)
		files[i] = o.file
	}

	c.addFiles(files)
}

// noteSuperseded remembers the TOI of the version that a new object takes the place of.
func (c *Carousel) noteSuperseded(o *carriedObject) {
	p := &c.pair

	last, hasLeft := c.numbering.departures[o.object.Location]
	if !p.role.HasPeer || !hasLeft || last.ledgerKey == o.ledgerKey {
		return
	}

	if len(p.superseded) >= maxDepartures {
		clear(p.superseded)
	}

	p.superseded[c.numbering.resumed[last.ledgerKey]] = true
}

// assignTOI gives a new object its TOI: the leader's, or that of the earlier run, or a new one.
func (c *Carousel) assignTOI(o *carriedObject) {
	p := &c.pair
	if !p.role.HasPeer {
		c.numbering.assignTOI(o, c.Reserve)
		return
	}

	toi := p.following.toiOf(o)
	if toi == 0 {
		toi = c.resumedTOI(o)
	}

	if toi == 0 {
		toi = c.takePairedTOI()
	}

	o.object.TOI = toi
	o.agreed = true

	// If the host ever runs without its peer, its count must not come to a TOI that it has adopted.
	if toi < 1<<31 {
		c.numbering.nextTOI = max(c.numbering.nextTOI, toi+1)
	}
}

// takePairedTOI returns a new TOI for a host with a peer. It spreads the host's own count, which no restart
// repeats, over the TOIs of its side. A host that has lost its state may come to a TOI that the other still
// has from it, and skips that.
func (c *Carousel) takePairedTOI() TOI {
	p := &c.pair

	for {
		count := (uint64(c.numbering.takeTOI(c.Reserve)) + uint64(p.role.Scatter)) % (pairedTOIs / 2)
		toi := TOI(firstPairedTOI + p.role.Side.Nth(count))

		if !p.inherited[toi] && p.following.keys[toi] == "" {
			return toi
		}
	}
}

// resumedTOI returns the TOI that an object had in the earlier run of a host with a peer, or 0. A TOI that
// the host had counted before it met the other may be one that the other has counted too.
func (c *Carousel) resumedTOI(o *carriedObject) TOI {
	toi := c.numbering.resumed[o.ledgerKey]

	isSafe := toi >= firstPairedTOI || c.pair.role.MetBefore
	if !isSafe || toi > maxIdentifier || o.object.MD5 == nil || c.pair.following.keys[toi] != "" {
		return 0
	}

	return toi
}

// fallInStep settles the instances of a round and its place in the pass, once its files are worked out.
// In a pair, each instance is renewed as soon as that is due, and not when the pass comes to its files,
// so the follower finds the leader's id wherever its own pass is.
func (c *Carousel) fallInStep() {
	p := &c.pair
	if !p.isPaired() {
		return
	}

	if p.role.Follows {
		c.follow()
	}

	for _, in := range c.instances {
		if in.needsRenewal(c.round.time) {
			c.renew(in)
		}
	}

	p.placeBefore = c.place()
}

// tellOtherHost brings the link up to date after a round.
func (c *Carousel) tellOtherHost() {
	p := &c.pair
	if !p.isPaired() {
		return
	}

	own := &p.link.Own

	if p.filesChanged || own.Files == nil {
		own.Files = c.listFiles()
	}

	if p.filesChanged || p.stampsChanged || own.Stamps == nil {
		own.Stamps = c.listStamps()
	}

	p.filesChanged = false
	p.stampsChanged = false

	own.Round = &step.Round{
		Time:         c.round.time,
		NextInstance: uint32(c.nextInstanceID()),
		Before:       p.placeBefore,
		After:        c.place(),
	}

	if wish := p.link.Follower; wish != nil && wish.Missing != 0 {
		own.Round.Missing = step.Shorten(c.locationOf(TOI(wish.Missing)))
	}

	p.forgetWishes()

	if p.role.Follows {
		p.link.Wish = c.wish()
		p.link.Differs = p.following.longestDifference(c.round.time)
	}
}

// coding returns a digest of the settings that decide the bytes of the instances and the size of a round.
func (c *Carousel) coding() string {
	s := &c.session

	return fmt.Sprintf("%x", md5.Sum(fmt.Append(nil, c.allowance, s.Payload(), s.CompressFDT, s.OneInstance,
		s.Validity, s.Repair, s.ExtraChannels, s.Interleave)))
}

func (c *Carousel) listFiles() *step.Files {
	list := &step.Files{Coding: c.coding(), Instances: make([][]step.File, len(c.instances))}

	for i, in := range c.instances {
		for _, o := range in.objects {
			list.Instances[i] = append(list.Instances[i], step.File{Key: o.ledgerKey, TOI: uint64(o.object.TOI)})
		}
	}

	return list
}

func (c *Carousel) listStamps() *step.Stamps {
	stamps := make(step.Stamps, len(c.instances))

	for i, in := range c.instances {
		if !in.expires.IsZero() {
			stamps[i] = step.Stamp{ID: uint32(in.id), Expires: in.expires.Unix()}
		}
	}

	return &stamps
}

// locationOf returns the location of the file on air that has a TOI, or an empty string.
func (c *Carousel) locationOf(toi TOI) string {
	if o := c.objectWith(toi); o != nil {
		return o.object.Location
	}

	return ""
}

// objectWith returns the object on air that has a TOI, or nil.
func (c *Carousel) objectWith(toi TOI) *carriedObject {
	hasTOI := func(o *carriedObject) bool { return o.object.TOI == toi }

	for _, in := range c.instances {
		if i := slices.IndexFunc(in.objects, hasTOI); i >= 0 {
			return in.objects[i]
		}
	}

	return nil
}
