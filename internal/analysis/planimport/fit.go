package planimport

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	maxRounds = 100
	// The rates of up to maxTunedStreams are also raised one by one.
	maxTunedStreams = 64
	bisections      = 9
)

func (s *stream) setRate(rate ts.BitRate) {
	s.rate = max(rate-rate%ts.Kbps, ts.Kbps)
	s.rateEntry.value = s.rate.String()
}

// fit makes the plan pass with the least rates, and then raises those as far as it still does.
func (b *builder) fit() (*plan.Plan, error) {
	for _, s := range b.streams {
		s.setRate(s.least)
	}
	p, byPath, err := b.parse()
	for round := 0; err != nil; round++ {
		mistakes, _ := errors.AsType[plan.Mistakes](err)
		relaxed := false
		for _, m := range mistakes {
			relaxed = b.relax(m, byPath) || relaxed
		}
		if !relaxed || round == maxRounds {
			for i := range mistakes {
				mistakes[i].Line, mistakes[i].Column = 0, 0 // they are of a text without its heading
			}
			return nil, fmt.Errorf("%s", err)
		}
		p, byPath, err = b.parse()
	}
	for _, goal := range []func(*stream) ts.BitRate{func(s *stream) ts.BitRate { return s.wanted }, func(s *stream) ts.BitRate { return s.most }} {
		p = b.raise(p, b.streams, goal)
		for i := 0; i < len(b.streams) && len(b.streams) <= maxTunedStreams; i++ {
			p = b.raise(p, b.streams[i:i+1], goal)
		}
	}
	return p, nil
}

// relax gives up what a mistake is about, and reports whether it could.
func (b *builder) relax(m plan.Mistake, byPath map[string]*entry) bool {
	path := m.Key
	for byPath[path] == nil && strings.ContainsAny(path, ".[") {
		path = path[:strings.LastIndexAny(path, ".[")]
	}
	if !strings.ContainsAny(path, ".[") {
		return false // a whole section of the plan
	}
	e := byPath[path]
	if i := slices.IndexFunc(b.streams, func(s *stream) bool { return s.rateEntry == e }); i >= 0 {
		s := b.streams[i]
		pin := slices.IndexFunc(s.pins, func(pin *entry) bool { return pin.refusal == "" })
		if pin < 0 {
			s.setRate(s.rate * 9 / 10)
			return s.rate > ts.Kbps
		}
		e = s.pins[pin]
	}
	e.refusal = m.Problem
	return true
}

// raise moves some streams' rates towards their goals together, as far as the plan passes and its bursts stay apart.
func (b *builder) raise(best *plan.Plan, streams []*stream, goal func(*stream) ts.BitRate) *plan.Plan {
	var from []ts.BitRate
	for _, s := range streams {
		from = append(from, s.rate)
	}
	set := func(share float64) {
		for i, s := range streams {
			s.setRate(from[i] + ts.BitRate(share*float64(max(goal(s)-from[i], 0))))
		}
	}
	low, high, share := 0.0, 1.0, 1.0
	for i := 0; i <= bisections && low < 1; i, share = i+1, (low+high)/2 {
		set(share)
		if p, _, err := b.parse(); err == nil && (p.Budget.Apart || !best.Budget.Apart) {
			low, best = share, p
		} else {
			high = share
		}
	}
	set(low)
	return best
}
