package headend

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"os"
	"slices"
	"strings"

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
	pub := &Publication{plan: p}

	services := servicesOf(p)
	pub.addOffering(sdns.Broadcast, sdns.Offering{Lists: []sdns.ServiceList{{Services: services}}})
	pub.addOffering(sdns.Packages, sdns.Offering{Packages: packagesOf(p.HeadEnd, services)})

	for _, path := range p.HeadEnd.Records {
		if err := pub.addFile(path); err != nil {
			return nil, fmt.Errorf("dvb_ip.records: %s: %w", path, err)
		}
	}

	return pub.numbered(earlier, step.Link{}), nil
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

// addFile adds a record that the operator has written.
func (pub *Publication) addFile(path string) error {
	document, err := readDocument(path)
	if err != nil {
		return err
	}

	record, kind, err := sdns.Parse(document)
	if err != nil {
		return err
	}

	if kind == 0 || kind == sdns.Providers {
		return fmt.Errorf(
			"it has a %s, and needs an offering such as CoDDiscovery, ServicesFromOtherSP or BCGDiscovery",
			record.Offerings[0].XMLName.Local)
	}

	domain := pub.plan.HeadEnd.Domain
	for _, offering := range record.Offerings {
		if !strings.EqualFold(offering.DomainName, domain) {
			return fmt.Errorf("its DomainName is %q, and the plan's domain %s", offering.DomainName, domain)
		}
	}

	if longest := sdns.WithVersion(document, math.MaxUint8); len(longest) > sdns.MaxRecord {
		return fmt.Errorf("with its versions it has more than the %d MiB that a record may", sdns.MaxRecord>>20)
	}

	pub.documents = append(pub.documents, normalized{kind: kind, text: document})

	return nil
}

// readDocument returns the normalized content of a regular file. The caller names the path in its errors.
func readDocument(path string) ([]byte, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, errors.Unwrap(err)
	}

	if !info.Mode().IsRegular() {
		return nil, errors.New("it is not a regular file")
	}

	file, err := os.Open(path)
	if err != nil {
		return nil, errors.Unwrap(err)
	}
	defer file.Close()

	// One byte over the limit is enough for Normalize to refuse the file.
	document, err := io.ReadAll(io.LimitReader(file, sdns.MaxRecord+1))
	if err != nil {
		return nil, err
	}

	return sdns.Normalize(document)
}
