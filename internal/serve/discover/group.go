package discover

import (
	"bytes"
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

// group listens on an address to which records are pushed, and keeps the segments that it hears.
type group struct {
	// name is the group's URL, for findings.
	name    string
	address netip.AddrPort

	socket   *input.Recording
	cancel   context.CancelFunc
	joinedAt time.Time

	// report adds a finding to the client's result.
	report func(code *Code, where, format string, args ...any)

	assembler sdns.Assembler
	segments  map[sdns.Key]*heardSegment
	heldBytes int
}

// heardSegment is a segment that has come whole at least once.
type heardSegment struct {
	latest *sdns.Segment

	// firstHeard is the time from joining until the segment first came.
	firstHeard time.Duration

	// times counts the segment's first coming, and each later one that repeats the one before.
	times int

	// taken says that the client has read the segment's record.
	taken bool
}

func (s *heardSegment) key() sdns.Key { return s.latest.Key }

// join listens on a udp:// address until ctx ends or the client's ListenTime has passed. The caller closes the
// group.
func (c *Client) join(ctx context.Context, address string) (*group, error) {
	socket, local, err := input.Listen(c.withDefaults(address))
	if err != nil {
		return nil, err
	}

	ctx, cancel := context.WithTimeout(ctx, c.ListenTime)
	context.AfterFunc(ctx, socket.Close)

	return &group{
		name:     "udp://" + local.String(),
		address:  local,
		socket:   socket,
		cancel:   cancel,
		joinedAt: time.Now(),
		report:   c.report,
		segments: map[sdns.Key]*heardSegment{},
	}, nil
}

// withDefaults adds the port of SD&S and the client's interface to a udp:// address that lacks them.
func (c *Client) withDefaults(address string) string {
	u, err := url.Parse(address)
	if err != nil {
		return address // Opening it will say what is wrong.
	}

	if u.Port() == "" {
		u.Host += fmt.Sprint(":", plan.DiscoveryPort)
	}

	query := u.Query()
	if c.Interface != "" && !query.Has("iface") {
		query.Set("iface", c.Interface)
	}

	u.RawQuery = query.Encode()

	return u.String()
}

func (g *group) close() {
	g.cancel()
	g.socket.Close()
}

// hears reports whether the group's socket gets what is sent to a destination.
func (g *group) hears(destination netip.AddrPort) bool {
	local := g.address.Addr()

	return g.address.Port() == destination.Port() && (local == destination.Addr() || local.IsUnspecified())
}

// listenUntil takes in segments until a condition holds or the listening has ended.
func (g *group) listenUntil(holds func() bool) {
	for !holds() {
		segment := g.nextSegment()
		if segment == nil {
			return
		}

		g.keep(segment)
	}
}

// nextSegment waits for a whole segment. It returns nil once the listening has ended.
func (g *group) nextSegment() *sdns.Segment {
	for {
		frame, err := g.socket.Next()
		if err != nil {
			return nil
		}

		_, _, datagram := inet.Payload(frame.IP)
		segment, err := g.assembler.Push(datagram)

		switch {
		case errors.Is(err, ts.ErrUnsupported):
			g.report(segmentUnread, g.name, "%v", err)
		case err != nil:
			g.report(pushMalformed, g.name, "%v", err)
		case segment != nil:
			return segment
		}
	}
}

// keep notes that a segment has come.
func (g *group) keep(segment *sdns.Segment) {
	known := g.segments[segment.Key]

	switch {
	case known == nil:
		g.keepNew(segment)
	case known.latest.Version != segment.Version:
		known.latest = segment
	case bytes.Equal(known.latest.Data, segment.Data):
		known.times++
	default:
		g.report(versionMismatch, g.name, "%v has changed, and its version has not", segment.Key)
	}
}

func (g *group) keepNew(segment *sdns.Segment) {
	if len(g.segments) >= maxRecords || g.heldBytes > maxBytes {
		g.report(tooMany, g.name, "there are more than %d segments or %d MiB; the rest were not read",
			maxRecords, maxBytes>>20)

		return
	}

	g.segments[segment.Key] = &heardSegment{latest: segment, firstHeard: time.Since(g.joinedAt), times: 1}
	g.heldBytes += len(segment.Data)
}

// hasCycled reports whether every segment has come twice, so that there is no more to wait for.
func (g *group) hasCycled() bool {
	for _, s := range g.segments {
		if s.times < 2 {
			return false
		}
	}

	return len(g.segments) > 0
}

// sortedSegments returns the segments by their kind, their provider and their id.
func (g *group) sortedSegments() []*heardSegment {
	return slices.SortedFunc(maps.Values(g.segments), func(a, b *heardSegment) int {
		return cmp.Or(
			cmp.Compare(a.key().Payload, b.key().Payload),
			a.key().Provider.Compare(b.key().Provider),
			cmp.Compare(a.key().ID, b.key().ID),
		)
	})
}

// find returns a listed segment that has not been taken, or nil. Where providers share a group, their domains
// tell their segments apart.
func (g *group) find(listed listing) (found *heardSegment) {
	for _, s := range g.sortedSegments() {
		if s.taken || s.key().Payload != listed.key.Payload || s.key().ID != listed.key.ID {
			continue
		}

		if found == nil || hasDomain(s.latest.Data, listed.domain) {
			found = s
		}
	}

	return found
}

func hasDomain(document []byte, domain string) bool {
	record, _, err := sdns.Parse(document)

	return err == nil && record.Offerings[0].DomainName == domain
}
