package discover

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"net/url"
	"slices"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/internal/format/sdns"
	"github.com/dvbh-playout/dvbh/internal/port/input"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

// group is an address to which records are pushed.
type group struct {
	*Client
	name    string
	address netip.AddrPort
	socket  *input.Recording
	close   func()
	// since is when the listening began.
	since     time.Time
	assembler sdns.Assembler
	segments  map[sdns.Key]*heardSegment
	held      int
}

type heardSegment struct {
	*sdns.Segment
	after time.Duration
	times int
	taken bool
}

// join listens until ctx ends, or for as long as the client's patience lasts.
func (c *Client) join(ctx context.Context, address string) (*group, error) {
	if u, err := url.Parse(address); err == nil {
		query := u.Query()
		if u.Port() == "" {
			u.Host += fmt.Sprint(":", plan.DiscoveryPort)
		}
		if c.Interface != "" && !query.Has("iface") {
			query.Set("iface", c.Interface)
		}
		u.RawQuery = query.Encode()
		address = u.String()
	}
	socket, local, err := input.Listen(address)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, c.Patience)
	context.AfterFunc(ctx, socket.Close)
	return &group{Client: c, name: "udp://" + local.String(), address: local, socket: socket, close: func() { cancel(); socket.Close() }, since: time.Now(), segments: map[sdns.Key]*heardSegment{}}, nil
}

// await listens until a test passes, or patience ends.
func (g *group) await(passes func() bool) {
	for done := passes(); !done; {
		frame, err := g.socket.Next()
		if err != nil {
			return
		}
		_, _, datagram := inet.Payload(frame.IP)
		s, err := g.assembler.Push(datagram)
		switch {
		case errors.Is(err, ts.ErrUnsupported):
			g.report(segmentUnread, g.name, "%v", err)
		case err != nil:
			g.report(pushMalformed, g.name, "%v", err)
		case s != nil:
			g.keep(s)
			done = passes()
		}
	}
}

func (g *group) keep(s *sdns.Segment) {
	old := g.segments[s.Key]
	switch {
	case old == nil && (len(g.segments) >= maxRecords || g.held > maxBytes):
		g.report(tooMany, g.name, "there are more than %d segments or %d MiB; the rest were not read", maxRecords, maxBytes>>20)
	case old == nil:
		g.segments[s.Key], g.held = &heardSegment{Segment: s, after: time.Since(g.since), times: 1}, g.held+len(s.Data)
	case old.Version == s.Version && !slices.Equal(old.Data, s.Data):
		g.report(versionMismatch, g.name, "%v has changed, and its version has not", s.Key)
	case old.Version == s.Version:
		old.times++
	default:
		old.Segment = s
	}
}

// cycled reports whether every segment has come twice, so that there is no more to wait for.
func (g *group) cycled() bool {
	for _, s := range g.segments {
		if s.times < 2 {
			return false
		}
	}
	return len(g.segments) > 0
}

func (g *group) sorted() []*heardSegment {
	return slices.SortedFunc(maps.Values(g.segments), func(a, b *heardSegment) int {
		return cmp.Or(cmp.Compare(a.Payload, b.Payload), a.Provider.Compare(b.Provider), cmp.Compare(a.ID, b.ID))
	})
}

func (g *group) read(s *heardSegment, l listing) *sdns.Record {
	origin := fmt.Sprint(g.name, ", ", s.Key)
	if s.taken = true; l.version >= 0 && l.version != int(s.Version) {
		g.report(versionMismatch, origin, "it is pushed with version %d, and announced with %d", s.Version, l.version)
	}
	if s.after > MaxCycle {
		g.report(cycleTooLong, origin, "it took %v to come", s.after.Round(time.Second))
	}
	l.version = int(s.Version)
	return g.take(origin, s.Data, l)
}

// awaitProviders waits for a provider's record to come round again, since several providers may share the group.
func (g *group) awaitProviders() (list []sdns.Provider) {
	g.await(func() bool {
		return g.cycled() || slices.ContainsFunc(g.sorted(), func(s *heardSegment) bool { return s.Payload == sdns.Providers && s.times > 1 })
	})
	for _, s := range g.sorted() {
		if s.Payload == sdns.Providers {
			list = append(list, providersOf(g.read(s, listing{Key: s.Key, version: -1}))...)
		}
	}
	return list
}

// takeRest reads the segments that no provider lists.
func (g *group) takeRest() {
	for _, s := range g.sorted() {
		if !s.taken && !g.isFull() {
			g.read(s, listing{Key: s.Key, version: -1})
		}
	}
}

// find returns a listed segment. Where providers share a group, their domains tell their segments apart.
func (g *group) find(l listing) *heardSegment {
	var found *heardSegment
	for _, s := range g.sorted() {
		if s.Payload != l.Payload || s.ID != l.ID || s.taken {
			continue
		}
		if record, _, err := sdns.Parse(s.Data); found == nil || err == nil && record.Offerings[0].DomainName == l.domain {
			found = s
		}
	}
	return found
}

func (c *Client) hearSegments(ctx context.Context, p *sdns.Provider, place *sdns.Place, g *group) {
	address, _ := netip.ParseAddr(place.Address)
	port, listings := number(place.Port, 16), listingsOf(p, place)
	if g == nil || g.address.Port() != uint16(port) || g.address.Addr() != address && !g.address.Addr().IsUnspecified() {
		name := "udp://" + netip.AddrPortFrom(address, uint16(port)).String()
		if source, err := netip.ParseAddr(place.Source); err == nil {
			name += "?source=" + source.String()
		}
		if ctx.Err() != nil || c.isFull() || port <= 0 || !address.IsMulticast() {
			c.report(segmentMissing, p.DomainName, "its records at %.100q, port %.10q, were not listened for", place.Address, place.Port)
			return
		}
		var err error
		if g, err = c.join(ctx, name); err != nil {
			c.report(segmentMissing, name, "%v", err)
			return
		}
		defer g.close()
	}
	if len(listings) == 0 {
		g.await(g.cycled)
		g.takeRest()
	}
	for _, l := range listings {
		g.await(func() bool { return g.find(l) != nil })
		if s := g.find(l); s == nil {
			c.report(segmentMissing, g.name, "%v of %s has not come in %v", l.Key, p.DomainName, c.Patience)
		} else if !c.isFull() {
			g.read(s, l)
		}
	}
}
