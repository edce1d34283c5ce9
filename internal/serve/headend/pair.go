package headend

import (
	"fmt"
	"maps"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/step"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

// addressesName is the name under which a host tells the other a digest of its own addresses.
const addressesName = "addresses"

// KeepInStep gives the records the versions that they have on the leader of a pair, and brings a link up to
// date. It must be called before Start, and again whenever the link may have changed, in the goroutine that
// starts and closes the Site.
func (s *Site) KeepInStep(link *step.Link, now time.Time) {
	if s == nil || link.Role.Side == step.Alone {
		link.Own = step.Ledgers{}
		link.NoteDifference("", now)

		return
	}

	if s.publication.link.Basis() != link.Basis() {
		s.renumber(*link)
	}

	if own := s.publication.uses(); link.Own.Versions == nil || !maps.Equal(*link.Own.Versions, own) {
		link.Own.Versions = &own
	}

	var difference string
	if link.Role.Follows {
		difference = s.publication.difference(link.Leader.Versions)
	}

	link.NoteDifference(difference, now)
}

// renumber works the versions out again, and serves the records anew if clients have had other versions.
func (s *Site) renumber(link step.Link) {
	old := s.publication

	if !s.started {
		s.publication = old.numbered(old.earlier, link)
		return
	}

	s.publication = old.numbered(old.Versions, link)

	if !maps.Equal(s.publication.Versions, old.Versions) {
		s.Start()
	}
}

// useOf returns the version of a segment as the other host takes it, or the zero Use.
func useOf(versions plan.Versions, name string) step.Use {
	version, known := versions[name]
	if !known {
		return step.Use{}
	}

	return step.Use{Version: uint64(version.Number), Digest: fmt.Sprint(version.Checksum)}
}

func (pub *Publication) uses() step.Versions {
	uses := step.Versions{addressesName: pub.addresses()}

	for _, segment := range pub.Segments {
		name := nameOf(segment.Key)
		uses[name] = useOf(pub.Versions, name)
	}

	return uses
}

// addresses returns a digest of the addresses of this host that the records name.
func (pub *Publication) addresses() step.Use {
	h := pub.plan.HeadEnd

	var text []byte

	if h.HTTP != nil {
		text = fmt.Append(text, "http ", h.HTTP.Public)
	}

	if h.RTSP != nil {
		text = fmt.Append(text, "rtsp ", h.RTSP.Public)
	}

	return step.Use{Digest: fmt.Sprint(ts.CRC(text))}
}

// difference names a segment that is not as on the leader, or returns an empty string. Where each host
// announces addresses of its own, the two records that hold them are meant to differ.
func (pub *Publication) difference(leaders *step.Versions) string {
	hasOwnAddresses := leaders != nil && leaders.Of(addressesName) != pub.addresses()

	// The provider's record differs whenever another does, so it comes last.
	for i := len(pub.Segments) - 1; i >= 0; i-- {
		if hasOwnAddresses && i <= broadcastSegment {
			break
		}

		if name := nameOf(pub.Segments[i].Key); leaders.Of(name) != useOf(pub.Versions, name) {
			return "segment " + name
		}
	}

	return ""
}
