package headend

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/dvbh-playout/dvbh/internal/format/sdns"
	"github.com/dvbh-playout/dvbh/internal/format/step"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

// These are indices in Publication.Segments.
const (
	providerSegment  = 0
	broadcastSegment = 1
)

// Publication holds all SD&S records of a plan.
type Publication struct {
	// Segments has the provider's record first, and then the broadcast record.
	Segments []sdns.Segment

	// Versions also has the versions of segments that have gone.
	Versions plan.Versions

	plan *plan.Plan

	// documents are the records but the provider's, and earlier are the versions that theirs go on from.
	documents []normalized
	earlier   plan.Versions

	// link says which versions the host may choose, and which the leader of a pair has.
	link step.Link
}

// normalized is a record in its normal form.
type normalized struct {
	kind sdns.Payload
	text []byte
}

// Publish makes a plan's records, with versions that go on from earlier ones.
func Publish(p *plan.Plan, earlier plan.Versions) (*Publication, error) {
	files := newRecordFiles(p.HeadEnd)
	if err := files.read(context.Background(), nil); err != nil {
		return nil, err
	}

	return draft(p, files.contents()).numbered(earlier, step.Link{}), nil
}

// draft returns a plan's records beside those that the operator has written. They have no versions yet.
func draft(p *plan.Plan, written []writtenRecord) *Publication {
	pub := &Publication{plan: p}

	services := servicesOf(p)
	pub.addOffering(sdns.Broadcast, sdns.Offering{Lists: []sdns.ServiceList{{Services: services}}})
	pub.addOffering(sdns.Packages, sdns.Offering{Packages: packagesOf(p.HeadEnd, services)})

	for _, record := range written {
		pub.documents = append(pub.documents, normalized{kind: record.kind, text: record.document})
	}

	return pub
}

// numbered returns a publication of the same documents, with versions that go on from earlier ones.
func (pub *Publication) numbered(earlier plan.Versions, link step.Link) *Publication {
	next := &Publication{
		Versions:  plan.Versions{},
		plan:      pub.plan,
		documents: pub.documents,
		earlier:   earlier,
		link:      link,
	}
	maps.Copy(next.Versions, earlier)

	for _, d := range next.documents {
		next.addSegment(d.kind, d.text)
	}

	// The provider's record lists the others with their versions, so it is made last.
	next.addProvider()

	return next
}

// nameOf returns the name of a segment in plan.Versions.
func nameOf(key sdns.Key) string {
	return fmt.Sprintf("%02x %04x", uint8(key.Payload), key.ID)
}

// versionOf returns and notes the version of a segment. The version stays exactly as long as the content
// does, unless the leader of a pair has another for that content. A segment without an earlier version gets
// one that is derived from its content.
func (pub *Publication) versionOf(key sdns.Key, content []byte) uint8 {
	name := nameOf(key)
	checksum := ts.CRC(content)

	own := useOf(pub.Versions, name)
	leaders := pub.link.Leader.Versions.Of(name)
	number := uint8(pub.link.Role.Side.Version(fmt.Sprint(checksum), own, leaders, uint64(checksum)))

	pub.Versions[name] = plan.Version{Number: number, Checksum: checksum}

	return number
}

// addOffering adds a record with one offering of the plan's domain.
func (pub *Publication) addOffering(kind sdns.Payload, offering sdns.Offering) {
	offering.DomainName = pub.plan.HeadEnd.Domain
	pub.documents = append(pub.documents, normalized{kind: kind, text: sdns.Marshal(kind, offering, "")})
}

// addSegment adds a normalized document as the next segment of its kind, and writes its version into it.
func (pub *Publication) addSegment(kind sdns.Payload, document []byte) {
	key := sdns.Key{Provider: pub.plan.HeadEnd.ProviderID, Payload: kind}
	for _, segment := range pub.Segments {
		if segment.Payload == kind {
			key.ID++
		}
	}

	// Whatever version the document names is not part of its content.
	version := pub.versionOf(key, sdns.WithVersion(document, 0))
	segment := sdns.Segment{Key: key, Version: version, Data: sdns.WithVersion(document, version)}

	pub.Segments = append(pub.Segments, segment)
}

func (pub *Publication) addProvider() {
	key := sdns.Key{Provider: pub.plan.HeadEnd.ProviderID, Payload: sdns.Providers}
	offering := sdns.Offering{Providers: []sdns.Provider{providerOf(pub.plan.HeadEnd, pub.Segments)}}
	version := pub.versionOf(key, sdns.Marshal(sdns.Providers, offering, ""))

	offering.Providers[0].Version = fmt.Sprint(version)
	document := sdns.Marshal(sdns.Providers, offering, fmt.Sprint(version))

	segment := sdns.Segment{Key: key, Version: version, Data: document}
	pub.Segments = slices.Insert(pub.Segments, providerSegment, segment)
}
