package discover

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/sdns"
)

// visitGroup hears the providers' records on an entry point, and follows each provider.
func (c *Client) visitGroup(ctx context.Context, entry string) error {
	g, err := c.join(ctx, entry)
	if err != nil {
		return err
	}
	defer g.close()

	providers := c.hearProviders(g)
	if len(g.segments) == 0 {
		return fmt.Errorf("no SD&S record has come from %s in %v", entry, c.ListenTime)
	}

	c.result.EntryPoints = append(c.result.EntryPoints, entry)

	for _, provider := range providers {
		c.follow(ctx, &provider, g)
	}

	c.addUnlisted(g)

	return nil
}

// hearProviders waits for a provider's record to come round again, since several providers may share the
// group. It returns all providers that were heard by then.
func (c *Client) hearProviders(g *group) (providers []sdns.Provider) {
	isRepeatedProvider := func(s *heardSegment) bool { return s.key().Payload == sdns.Providers && s.times > 1 }

	g.listenUntil(func() bool {
		return g.hasCycled() || slices.ContainsFunc(g.sortedSegments(), isRepeatedProvider)
	})

	for _, s := range g.sortedSegments() {
		if s.key().Payload == sdns.Providers {
			record := c.addSegment(g, s, unlisted(s.key()))
			providers = append(providers, providersOf(record)...)
		}
	}

	return providers
}

// hearSegments waits for the segments that a provider lists at one place. It uses the entry point's group if
// that is the place, and otherwise joins the place. The entry may be nil.
func (c *Client) hearSegments(ctx context.Context, provider *sdns.Provider, place *sdns.Place, entry *group) {
	address, _ := netip.ParseAddr(place.Address)
	port := decimal(place.Port, 16)
	destination := netip.AddrPortFrom(address, uint16(port))

	if entry != nil && entry.hears(destination) {
		c.hearListed(entry, listingsOf(provider, place))

		return
	}

	if ctx.Err() != nil || !c.hasRoom() || port <= 0 || !address.IsMulticast() {
		c.report(segmentMissing, provider.DomainName, "its records at %.100q, port %.10q, were not listened for",
			place.Address, place.Port)

		return
	}

	name := "udp://" + destination.String()
	if source, err := netip.ParseAddr(place.Source); err == nil {
		name += "?source=" + source.String()
	}

	g, err := c.join(ctx, name)
	if err != nil {
		c.report(segmentMissing, name, "%v", err)

		return
	}
	defer g.close()

	c.hearListed(g, listingsOf(provider, place))
}

// hearListed waits for each listed segment, and adds its record. Without a list, it takes a whole cycle.
func (c *Client) hearListed(g *group, listings []listing) {
	if len(listings) == 0 {
		g.listenUntil(g.hasCycled)
		c.addUnlisted(g)
	}

	for _, listed := range listings {
		g.listenUntil(func() bool { return g.find(listed) != nil })

		if s := g.find(listed); s == nil {
			c.report(segmentMissing, g.name, "%v of %s has not come in %v", listed.key, listed.domain, c.ListenTime)
		} else if c.hasRoom() {
			c.addSegment(g, s, listed)
		}
	}
}

// addUnlisted adds the records of the segments that have been heard and not yet taken.
func (c *Client) addUnlisted(g *group) {
	for _, s := range g.sortedSegments() {
		if !s.taken && c.hasRoom() {
			c.addSegment(g, s, unlisted(s.key()))
		}
	}
}

// addSegment judges how a segment was pushed, and adds its record. It returns nil if there is no record in it.
func (c *Client) addSegment(g *group, s *heardSegment, listed listing) *sdns.Record {
	s.taken = true

	origin := fmt.Sprintf("%s, %v", g.name, s.key())
	pushedVersion := int(s.latest.Version)

	if listed.version != noNumber && listed.version != pushedVersion {
		c.report(versionMismatch, origin, "it is pushed with version %d, and announced with %d",
			pushedVersion, listed.version)
	}

	if s.firstHeard > MaxCycle {
		c.report(cycleTooLong, origin, "it took %v to come", s.firstHeard.Round(time.Second))
	}

	// The record's own version must agree with the version in the header of its sections.
	listed.version = pushedVersion

	return c.addRecord(origin, s.latest.Data, listed)
}
