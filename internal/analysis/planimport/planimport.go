// Package planimport writes the channel plan of a recorded multiplex.
//
// It first writes down all that it has seen. The plan's own reader then
// decides what dvbh can carry: what that refuses becomes a comment.
package planimport

import (
	"errors"
	"fmt"
	"math"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"time"

	ipmac "github.com/dvbh-playout/dvbh/int"
	"github.com/dvbh-playout/dvbh/internal/analysis/verify"
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

const maxListedDifferences = 100

type builder struct {
	*verify.Result
	air      *terminal.Signalling
	clock    ts.Clock // on which the measures are read
	root     entry
	streams  []*stream
	services []*terminal.Service // those that have become the plan's
	// The identifiers of the multiplex.
	networkID, originalID, transportStreamID, cellID uint16
}

// Plan returns the text of a plan. With an error too, the plan needs changes by hand.
func Plan(r *verify.Result) (string, error) {
	b := &builder{Result: r, air: r.Signalling}
	b.identify()
	b.addNetwork()
	b.addMultiplex()
	b.addIntervals()
	b.addPlatforms()
	if b.addServices(); len(b.streams) == 0 {
		return "", errors.New("has no MPE stream whose addresses are known, so there is nothing to plan")
	}
	b.addNeighbours()
	p, err := b.fit()
	if err == nil {
		b.shortenDestinations(p)
		p = b.pinVersion(p)
	}
	text, _ := render(&b.root)
	return b.heading(p, err) + text + ending, err
}

const ending = `
# inputs: ["udp://239.1.1.1:5000"]     # the encoders, or a recording
# outputs: ["udp://127.0.0.1:1234"]    # the modulator, or a file
`

func (b *builder) parse() (*plan.Plan, map[string]*entry, error) {
	text, byPath := render(&b.root)
	p, err := plan.Parse([]byte(text), "the imported plan")
	return p, byPath, err
}

// shortenDestinations finds the prefixes that other streams have carved into long lists.
func (b *builder) shortenDestinations(p *plan.Plan) {
	const long = 8
	for _, s := range b.streams[:min(len(b.streams), maxTunedStreams)] {
		list := s.entry.child("destinations")
		if len(list.children) < long {
			continue
		}
		full := list.children
		list.children = nil
		for _, prefix := range enclosing(s.flows) {
			list.item("%s", quote(prefix)).remark("less what other streams take")
		}
		if short, _, err := b.parse(); err != nil || !reflect.DeepEqual(short.Tables, p.Tables) {
			list.children = full
		}
	}
}

// enclosing returns the longest prefix of each IP version that holds the flows' destinations.
func enclosing(flows []ipmac.Flow) (prefixes []netip.Prefix) {
	for _, f := range flows {
		to := f.Destination
		i := slices.IndexFunc(prefixes, func(p netip.Prefix) bool { return p.Addr().Is4() == to.Addr().Is4() })
		if i < 0 {
			i, prefixes = len(prefixes), append(prefixes, to)
		}
		for prefixes[i].Bits() > to.Bits() || !prefixes[i].Contains(to.Addr()) {
			prefixes[i] = netip.PrefixFrom(prefixes[i].Addr(), prefixes[i].Bits()-1).Masked()
		}
	}
	return prefixes
}

// pinVersion keeps the tables' one version, but only if they stay the same: otherwise handsets must see a change.
func (b *builder) pinVersion(p *plan.Plan) *plan.Plan {
	if b.air.PAT == nil || b.air.NIT == nil {
		return p
	}
	tables := b.root.child("tables")
	tables.add("version", "%d", b.air.PAT.Version).remark("remove this line when you change the plan")
	if pinned, _, err := b.parse(); err == nil && len(verify.Differences(pinned, b.air)) == 0 {
		return pinned
	}
	tables.children = tables.children[:len(tables.children)-1]
	return p
}

func (b *builder) heading(p *plan.Plan, err error) string {
	lines := []string{"The multiplex in " + b.Recording.Name + ", as dvbh import read it.", ""}
	if err != nil {
		lines = append(append(lines, "dvbh cannot carry it as it stands:"), strings.Split(err.Error(), "\n")...)
	} else if differences := verify.Differences(p, b.air); len(differences) == 0 {
		lines = append(lines, "This plan gives the same signalling as the tables in the recording.")
	} else {
		lines = append(lines, "Its signalling differs from the recording's in these points:")
		for _, d := range differences[:min(len(differences), maxListedDifferences)] {
			lines = append(lines, "- "+d.Text)
		}
		if more := len(differences) - maxListedDifferences; more > 0 {
			lines = append(lines, fmt.Sprintf("- and %d more; dvbh verify --plan lists them", more))
		}
	}
	lines = append(lines, "No table gives a stream's rate. Each is the most that its signalled limits and the multiplex allow.")
	if !b.air.Complete() {
		lines = append(lines, "Some tables are not in the recording. What they would say is guessed, or left to the defaults.")
	}
	var text strings.Builder
	for _, line := range lines {
		text.WriteString(strings.TrimSpace("# "+oneLine(line)) + "\n")
	}
	return text.String()
}

func (b *builder) time(packets float64) time.Duration {
	return time.Duration(packets / b.clock.PacketRate() * float64(time.Second))
}

// roundest returns the number from low to high with the fewest digits, and how many those are.
func roundest(low, high float64) (n int64, digits int) {
	for step := math.Pow(10, math.Floor(math.Log10(high))); step >= 1; step /= 10 {
		if digits++; math.Ceil(low/step)*step <= high {
			return int64(math.Ceil(low/step) * step), digits
		}
	}
	return int64(math.Ceil(low)), digits
}

func spell(d time.Duration) string {
	ms := d.Round(time.Millisecond).Milliseconds()
	if ms < 1000 {
		return fmt.Sprint(ms, " ms")
	}
	return fmt.Sprint(float64(ms)/1000, " s")
}
