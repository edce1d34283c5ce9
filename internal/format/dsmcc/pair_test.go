package dsmcc

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/dvbh-playout/dvbh/internal/format/step"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
	"github.com/dvbh-playout/dvbh/internal/testkit/twohosts"
	"github.com/dvbh-playout/dvbh/ts"
)

// pairedCarousel is the carousel of one host of a pair.
type pairedCarousel struct {
	*twohosts.Host
	carousel *Carousel
	tree     directory
}

func newPairedCarousel(t failer, k kind, guess step.Side) *pairedCarousel {
	p := &pairedCarousel{Host: twohosts.NewHost(guess), carousel: newCarousel(t, k), tree: directory{"z": "stays"}}
	p.carousel.Link = p.Link

	return p
}

// send returns a cycle of the carousel with the files as they are now.
func (p *pairedCarousel) send(t failer) (sections []ts.Section) {
	p.Do(func() {
		sections = cycle(t, p.carousel, p.tree.files(false))
		p.Link.Own.Versions = p.carousel.Ledger.Versions()
	})

	return sections
}

func TestAPairHasTheSameModulesAndNoVersionWithTwoContents(t *testing.T) {
	sample.Property(t, func(t *rapid.T) {
		k := rapid.SampledFrom([]kind{oneLayerData, twoLayerData, objectCarousel}).Draw(t, "kind")
		leader := newPairedCarousel(t, k, step.First)
		follower := newPairedCarousel(t, k, step.Second)

		for event := range 12 {
			host := []*pairedCarousel{leader, follower}[rapid.IntRange(0, 1).Draw(t, "host")]
			path := rapid.SampledFrom([]string{"a", "b", "c/d"}).Draw(t, "path")

			switch rapid.IntRange(0, 4).Draw(t, "event") {
			case 0, 1:
				host.tree[path] = strings.Repeat(fmt.Sprint(event), 9)
			case 2:
				delete(host.tree, path)
			case 3:
				twohosts.Exchange(t, leader.Board, follower.Board)
			default:
				twohosts.Part(leader.Board, follower.Board)
			}

			leader.send(t)
			follower.send(t)
			mustAgree(t, leader.carousel, follower.carousel)
		}

		twohosts.Exchange(t, leader.Board, follower.Board)
		follower.send(t)

		difference := follower.carousel.Difference(follower.Link.Leader.Versions)
		if (difference == "") != maps.Equal(leader.tree, follower.tree) {
			t.Fatalf("of %v and %v, %q is said to differ", leader.tree, follower.tree, difference)
		}

		follower.tree = leader.tree
		want := leader.send(t)

		for _, when := range []string{"with the leader", "after the leader has gone"} {
			if got := follower.send(t); !slices.EqualFunc(got, want, isSameSection) {
				t.Fatalf("%s, the follower sends\n%X\nand not\n%X", when, got, want)
			}

			twohosts.Part(leader.Board, follower.Board)
		}
	})
}

func isSameSection(a, b ts.Section) bool { return bytes.Equal(a, b) }

// mustAgree fails if two carousels have an id and a version in common for different modules.
func mustAgree(t failer, a, b *Carousel) {
	for _, one := range a.modules {
		for _, other := range b.modules {
			if one.id == other.id && one.version == other.version && !bytes.Equal(one.digest, other.digest) {
				t.Fatalf("version %d of module %d has two contents", one.version, one.id)
			}
		}
	}
}
