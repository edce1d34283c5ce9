package plan

import (
	"net/netip"
	"path"
	"reflect"
	"strings"
	"time"

	"github.com/dvbh-playout/dvbh/flute"
	"github.com/dvbh-playout/dvbh/flute/esg"
	"github.com/dvbh-playout/dvbh/flute/repair"
	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/mpe"
	"github.com/dvbh-playout/dvbh/ts"
)

// Carousel is one FLUTE session.
type Carousel struct {
	Name string // for messages
	// It goes into Stream, or if that is nil straight to Output.
	Stream *Stream
	Output *UDPOutput
	// Source is not valid with an Output, where the host chooses it.
	Source netip.Addr
	// Channels holds the base channel first.
	Channels []netip.AddrPort
	Rate     ts.BitRate // of IP datagrams
	Session  flute.Session

	// Guide, if not nil, says that it carries that guide, or with Bootstrap the way to it.
	Guide     *Guide
	Bootstrap bool

	// Directory holds its files. Each one's location is BaseURL and its path.
	Directory, BaseURL string
	// Settle is how long a file must stay the same to count as whole.
	Settle time.Duration
	// Entry, if not empty, is the path of the file that a terminal opens first.
	Entry string

	defaults FileSettings
	rules    []fileRule
	at       mapping
}

// FileSettings say how one file is sent.
type FileSettings struct {
	Type       string // empty derives it
	Gzip       bool
	Weight     int
	Groups     []string
	Cache      flute.Cache
	Start, End time.Time
}

type fileRule struct {
	patterns []string
	// keys says which of the settings the rule gives.
	keys []string
	FileSettings
}

func (r fileRule) apply(s *FileSettings) {
	for _, key := range r.keys {
		switch key {
		case "type":
			s.Type = r.Type
		case "gzip":
			s.Gzip = r.Gzip
		case "weight":
			s.Weight = r.Weight
		case "group":
			s.Groups = r.Groups
		case "cache":
			s.Cache = r.Cache
		case "start":
			s.Start = r.Start
		case "end":
			s.End = r.End
		}
	}
}

// matches reports whether a pattern fits the path or a folder above it. A pattern without a slash fits at any depth.
func (r fileRule) matches(name string) bool {
	for ; name != "."; name = path.Dir(name) {
		for _, pattern := range r.patterns {
			subject := name
			if !strings.Contains(pattern, "/") {
				subject = path.Base(name)
			}
			if fits, _ := path.Match(strings.Trim(pattern, "/"), subject); fits { // the plan has checked the pattern
				return true
			}
		}
	}
	return false
}

// SettingsOf returns those of a file, given its path in Directory with slashes.
func (c *Carousel) SettingsOf(name string) FileSettings {
	settings := c.defaults
	if name == c.Entry {
		settings.Weight = 2 // it should come faster than the rest (TS 102 591-1, 6.4)
	}
	for _, rule := range c.rules {
		if rule.matches(name) {
			rule.apply(&settings)
		}
	}
	return settings
}

// SentLike reports whether two carousels make the same packets of the same files at the same times. What a guide says may differ.
func (c *Carousel) SentLike(other *Carousel) bool {
	essence := func(c *Carousel) any {
		bare, guide := *c, Guide{}
		if bare.Stream, bare.Guide, bare.at = nil, nil, (mapping{}); c.Guide != nil {
			guide = *c.Guide
			guide.Platform, guide.XMLTV = nil, ""
		}
		return []any{bare, guide, c.ID(), c.Allowance(), c.FirstRound(time.Unix(0, 0)), c.Elastic(), c.PID()}
	}
	return reflect.DeepEqual(essence(c), essence(other))
}

// PID returns that of its stream, or 0.
func (c *Carousel) PID() ts.PID {
	if c.Stream == nil {
		return 0
	}
	return c.Stream.PID
}

// FirstRound returns when it first sends, in a multiplex of that start. With time slicing each round fills just one burst.
func (c *Carousel) FirstRound(start time.Time) time.Duration {
	if c.Stream == nil {
		return 0
	}
	return c.Stream.FirstBurst(start)
}

// Elastic reports whether the multiplex says when each round is due, and how large it is.
func (c *Carousel) Elastic() bool { return c.Stream != nil && c.Stream.Elastic() }

// Allowance returns what the carousel sends at a time: with time slicing or MPE-FEC, what goes into one burst or frame.
func (c *Carousel) Allowance() flute.Allowance {
	a := flute.Allowance{Length: time.Second, Overhead: inet.IPv4HeaderSize + inet.UDPHeaderSize}
	if c.Channels[0].Addr().Is6() {
		a.Overhead = inet.IPv6HeaderSize + inet.UDPHeaderSize
	}
	if c.Stream != nil {
		if a.LeastCost = smallDatagram; c.Stream.Framed() {
			a.Length = c.Stream.Cycle
		}
	}
	if c.Elastic() { // a packet costs just what it takes of a burst
		if a.LeastCost, a.Overhead = 0, a.Overhead+mpe.Overhead+packingLoss; c.Stream.LLCSNAP {
			a.Overhead += mpe.LLCSNAPSize
		}
	}
	a.Bytes = int(float64(c.Rate) * a.Length.Seconds() / 8)
	return a
}

// Guide is the electronic service guide of one platform.
type Guide struct {
	Platform *Platform
	Provider esg.Provider
	// XMLTV is the path of the programmes, or empty, and Days says how many of them are sent.
	XMLTV string
	Days  int
	// Lead is the time from a change of an SDP to its activation.
	Lead time.Duration
}

// Listing is what the guide says of a service.
type Listing struct {
	Hidden bool
	// XMLTVID names its channel in the guide's XMLTV file.
	XMLTVID       string
	Main, Zapping Streaming
}

// Streaming describes RTP streams, by an SDP file or by Media. It may have neither.
type Streaming struct {
	SDP   string
	Media []esg.Medium

	mediaAt []value
}

// Repair is the server for file repair and reception reports.
type Repair struct {
	Listen netip.AddrPort
	// URL is where terminals reach the server, without a slash at its end.
	URL  string
	Mode repair.Mode
	// Redirect is where requests are sent on to. If it is empty, that is the SDP of the file's own session.
	Redirect string
	// HybridLimit is the most symbols that hybrid mode answers itself.
	HybridLimit int
	// RequestRate is the requests a second that one address may make.
	RequestRate int
	// Reports is the file for reception reports, or empty if none are asked for.
	Reports    string
	Procedures repair.Procedures
}

// Paths below Repair.URL.
const (
	RepairPath  = "/repair"
	ReportsPath = "/reports"
)
