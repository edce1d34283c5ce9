package headend

import (
	"maps"
	"strings"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/dvbh-playout/dvbh/internal/format/step"
	"github.com/dvbh-playout/dvbh/internal/testkit/twohosts"
	"github.com/dvbh-playout/dvbh/plan"
)

// memoryVersions is a VersionStore without a file.
type memoryVersions struct {
	versions plan.Versions
}

func (m *memoryVersions) SegmentVersions() plan.Versions { return m.versions }

func (m *memoryVersions) SetSegmentVersions(versions plan.Versions) plan.Versions {
	m.versions = versions

	return nil
}

// pairedSite is the site of one host of a pair. It has no servers.
type pairedSite struct {
	*twohosts.Host
	site  *Site
	store memoryVersions
}

// reload goes over to a plan.
func (p *pairedSite) reload(t *testing.T, text string) {
	pub := published(t, text, p.store.versions)
	p.site = &Site{plan: pub.plan, publication: pub, store: &p.store, log: zerolog.Nop()}

	p.keepInStep(0)
	p.site.Start()
}

func (p *pairedSite) keepInStep(second int64) {
	p.Do(func() { p.site.KeepInStep(p.Link, time.Unix(second, 0)) })
}

func TestAFollowerServesAndStoresTheLeadersVersions(t *testing.T) {
	leader := &pairedSite{Host: twohosts.NewHost(step.Alone)}
	follower := &pairedSite{Host: twohosts.NewHost(step.Second)}

	meet := func(second int64) {
		twohosts.Exchange(t, leader.Board, follower.Board)
		leader.keepInStep(second)
		twohosts.Exchange(t, leader.Board, follower.Board)
		follower.keepInStep(second)
	}

	leader.reload(t, changedPlan("id: 101", "id: 102"))
	leader.reload(t, wholePlan)
	follower.reload(t, wholePlan)

	if maps.Equal(follower.store.versions, leader.store.versions) {
		t.Fatal("the versions are the same before the hosts have met")
	}

	meet(1)

	if !maps.Equal(follower.store.versions, leader.store.versions) {
		t.Errorf("the follower has %v, want %v", follower.store.versions, leader.store.versions)
	}

	// Each host gets another change while they cannot hear each other.
	twohosts.Part(leader.Board, follower.Board)
	leader.reload(t, changedPlan("id: 101", "id: 103"))
	follower.reload(t, changedPlan("id: 101", "id: 104"))

	for i, segment := range follower.site.publication.Segments[:onDemandSegment] {
		if segment.Version == leader.site.publication.Segments[i].Version {
			t.Errorf("version %d of segment %d has two contents", segment.Version, i)
		}
	}

	meet(2)
	meet(10)

	if differs := follower.Link.Differs; !strings.HasPrefix(differs, "segment 05") {
		t.Errorf("%q is said to differ, want the package record", differs)
	}
}
