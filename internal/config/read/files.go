package read

import (
	"fmt"
	"slices"

	"github.com/dvbh-playout/dvbh/flute"
	"github.com/dvbh-playout/dvbh/internal/config/document"
	"github.com/dvbh-playout/dvbh/internal/config/model"
	"github.com/dvbh-playout/dvbh/internal/config/scalar"
	"github.com/dvbh-playout/dvbh/internal/config/unit"
)

const (
	maxFileRules  = 1000
	maxFileGroups = 16
)

// readFileRule reads one entry of a FLUTE carousel's key "files".
func readFileRule(v document.Value) model.FileRule {
	m := v.Mapping("match", "type", "gzip", "weight", "group", "cache", "start", "end")

	rule := model.FileRule{
		Patterns: readPatterns(m, `"*.html"`),
		Settings: model.FileSettings{
			Type:   document.Optional(m, "type", scalar.MediaType, ""),
			Gzip:   isOn(m, "gzip"),
			Weight: document.Optional(m, "weight", scalar.Count(1, 100), 1),
			Cache:  document.Optional(m, "cache", parseCache, flute.Cache{}),
		},
	}
	rule.Settings.Start, rule.Settings.End = readPeriod(m)

	for _, group := range m.Get("group").List(maxFileGroups) {
		rule.Settings.Groups = append(rule.Settings.Groups, document.ParsedOr(group, scalar.Label, ""))
	}

	// The keys are sorted so that their order in the file makes no difference between two plans.
	for _, key := range slices.Sorted(slices.Values(m.Keys())) {
		if m.Has(key) {
			rule.Keys = append(rule.Keys, key)
		}
	}

	return rule
}

// readPatterns reads the key "match" of a rule.
func readPatterns(rule document.Mapping, example string) model.Patterns {
	var patterns model.Patterns
	for _, v := range rule.Need("match", example).List(maxFileRules) {
		patterns = append(patterns, document.ParsedOr(v, scalar.Pattern, ""))
	}

	return patterns
}

func parseCache(text string) (flute.Cache, error) {
	if expires, err := unit.Time(text); err == nil {
		return flute.Cache{Expires: flute.NTP(expires)}, nil
	}

	parse := scalar.Spelled([]string{"no-cache", "max-stale"}, flute.Cache{NoCache: true}, flute.Cache{MaxStale: true})

	cache, err := parse(text)
	if err != nil {
		return cache, fmt.Errorf("%w, or the time at which the file goes stale", err)
	}

	return cache, nil
}
