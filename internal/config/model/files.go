package model

import (
	"path"
	"slices"
	"strings"
	"time"

	"github.com/dvbh-playout/dvbh/flute"
)

// FileSettings says how one file of a FLUTE carousel is sent. All of it is written.
type FileSettings struct {
	// Type is the file's media type. If it is empty, the carousel derives the type from the file.
	Type string

	Gzip   bool
	Weight int
	Groups []string
	Cache  flute.Cache
	Start  time.Time
	End    time.Time
}

// FileRule changes some settings of the files that match its patterns.
type FileRule struct {
	Patterns Patterns

	// Keys names the Settings that the rule gives, by their keys in the plan.
	Keys     []string
	Settings FileSettings
}

func (r FileRule) apply(settings *FileSettings) {
	for _, key := range r.Keys {
		switch key {
		case "type":
			settings.Type = r.Settings.Type
		case "gzip":
			settings.Gzip = r.Settings.Gzip
		case "weight":
			settings.Weight = r.Settings.Weight
		case "group":
			settings.Groups = r.Settings.Groups
		case "cache":
			settings.Cache = r.Settings.Cache
		case "start":
			settings.Start = r.Settings.Start
		case "end":
			settings.End = r.Settings.End
		}
	}
}

// Patterns selects files of a carousel by their paths, in the syntax of path.Match.
type Patterns []string

// Match reports whether any pattern fits a path, or a folder above it. A pattern without a slash
// fits at any depth.
func (p Patterns) Match(name string) bool {
	for name != "." {
		if slices.ContainsFunc(p, func(pattern string) bool { return fits(pattern, name) }) {
			return true
		}

		name = path.Dir(name)
	}

	return false
}

func fits(pattern, name string) bool {
	if !strings.Contains(pattern, "/") {
		name = path.Base(name)
	}

	matched, _ := path.Match(strings.Trim(pattern, "/"), name) // The read stage has checked the pattern.

	return matched
}
