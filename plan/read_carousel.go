package plan

import (
	"errors"
	"fmt"
	"math"
	"mime"
	"net/netip"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/dvbh-playout/dvbh/flute"
	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/mpe"
	"github.com/dvbh-playout/dvbh/raptor"
)

const (
	maxCarousels     = 256
	maxExtraChannels = 7
	maxFileRules     = 1000
	// maxSymbolSize keeps a packet in one section, over IPv6 and with LLC/SNAP too.
	maxSymbolSize = mpe.MaxPayload - mpe.LLCSNAPSize - inet.IPv6HeaderSize - inet.UDPHeaderSize - flute.MaxHeader

	defaultRepair   = 0.25
	defaultValidity = 10 * time.Minute
	defaultSettle   = 2 * time.Second
	defaultSubBlock = 256 << 10
)

// readCarousel reads a carousel of a stream, or with none one that goes straight to a socket.
func (p *Plan) readCarousel(v value, stream *Stream) *Carousel {
	keys := []string{"directory", "destination", "channels", "tsi", "rate", "symbol_size", "fec", "fdt",
		"interleave", "passes", "start", "end", "gzip", "base_url", "entry", "settle", "files"}
	if stream != nil {
		keys = append(keys, "source")
	}
	m := v.mapping(keys...)
	c := &Carousel{
		Stream:    stream,
		Directory: required(m, "directory", "files", pathIn(v)),
		BaseURL:   optional(m.get("base_url"), parseBaseURL, ""),
		Entry:     optional(m.get("entry"), parseEntry, ""),
		Settle:    optional(m.get("settle"), durationWithin(100*time.Millisecond, time.Hour, ""), defaultSettle),
		Rate:      optional(m.get("rate"), ParseBitRate, 0),
		defaults:  FileSettings{Gzip: optional(m.get("gzip"), parseSwitch, false)},
		at:        m,
	}
	c.Name = c.Directory
	c.readChannels()
	c.readSession()
	for _, v := range m.get("files").list(maxFileRules) {
		c.rules = append(c.rules, readFileRule(v))
	}
	if p.Carousels = append(p.Carousels, c); len(p.Carousels) == maxCarousels+1 {
		v.failf("more than %d carousels in all", maxCarousels)
	}
	return c
}

func (c *Carousel) readChannels() {
	m := c.at
	var base netip.AddrPort
	if c.Stream != nil {
		base = required(m, "destination", "239.1.9.1:4001", parseChannel)
		c.Source = readSource(m.get("source"), base)
	} else if c.Output = required(m, "destination", "udp://239.1.9.1:4001", parseDirect); c.Output != nil {
		base = netip.AddrPortFrom(netip.MustParseAddr(c.Output.Host), c.Output.Port)
		m.need("rate", "256 kbit/s")
	}
	c.Channels = []netip.AddrPort{base}
	for _, v := range m.get("channels").list(maxExtraChannels) {
		switch extra, ok := parsed(v, parseChannel); {
		case !ok || !base.IsValid():
		case extra.Addr().Is4() != base.Addr().Is4():
			v.failf("is not of the destination's IP version")
		case slices.Contains(c.Channels, extra):
			v.failf("this channel is given twice")
		default:
			c.Channels = append(c.Channels, extra)
		}
	}
}

// readSource reads the source of datagrams that dvbh makes.
func readSource(v value, destination netip.AddrPort) netip.Addr {
	return optional(v, func(s string) (netip.Addr, error) {
		source, err := parsePrefix(s)
		switch a := source.Addr(); {
		case err != nil || !source.IsSingleIP():
			return a, errors.New("needs one IP address, such as 192.0.2.1")
		case a.IsMulticast() || a.IsUnspecified():
			return a, errors.New("needs a unicast address")
		case destination.IsValid() && a.Is4() != destination.Addr().Is4():
			return a, errors.New("is not of the destination's IP version")
		}
		return source.Addr(), nil
	}, inet.ExampleSource(destination.Addr()))
}

func parseChannel(s string) (netip.AddrPort, error) {
	to, err := netip.ParseAddrPort(s)
	switch a := to.Addr(); {
	case strings.HasPrefix(s, "udp://"):
		return to, errors.New("needs an address and a port; a carousel that goes straight to udp:// belongs under the top-level key carousels")
	case err != nil || to.Port() == 0 || a.Zone() != "" || a.Is4In6() || a.IsUnspecified():
		return netip.AddrPort{}, errors.New("needs an address and a port, such as 239.1.9.1:4001 or \"[ff15::9]:4001\"")
	}
	return to, nil
}

func parseDirect(s string) (*UDPOutput, error) {
	out, err := parseOutput(s, "")
	if err != nil {
		return nil, err
	}
	if out.UDP != nil && out.UDP.Host == "localhost" {
		out.UDP.Host = "127.0.0.1"
	}
	if out.UDP == nil || out.UDP.RTP {
		return nil, errors.New("needs a URL such as udp://239.1.9.1:4001; a carousel for the multiplex belongs under its stream")
	}
	if a, err := netip.ParseAddr(out.UDP.Host); err != nil || a.Is4In6() {
		return nil, errors.New("needs an IP address, not a name")
	}
	return out.UDP, nil
}

func (c *Carousel) readSession() {
	m, s := c.at, &c.Session
	s.TSI = flute.TSI(optional(m.get("tsi"), number[uint32](0, math.MaxUint32), 0))
	s.SymbolSize = int(optional(m.get("symbol_size"), parseSymbolSize, 0))
	s.Interleave = optional(m.get("interleave"), parseSwitch, false)
	s.Passes = int(optional(m.get("passes"), parsePasses, 0))
	s.Start, s.End = readPeriod(m)
	s.ExtraChannels = len(c.Channels) - 1

	fdt := m.get("fdt").mapping("validity", "gzip")
	s.Validity = optional(fdt.get("validity"), durationWithin(4*time.Second, 30*24*time.Hour, ""), defaultValidity)
	s.CompressFDT = optional(fdt.get("gzip"), parseSwitch, false)

	failures := m.r.failures
	c.readFEC(m.get("fec"))
	switch {
	case m.r.failures != failures:
	case s.Scheme == flute.Raptor && s.SymbolSize%raptor.Alignment != 0:
		m.get("symbol_size").failf("with Raptor it is a multiple of %d; did you mean %d?", raptor.Alignment, s.SymbolSize-s.SymbolSize%raptor.Alignment)
	case s.ExtraChannels > 0 && s.Repair == 0:
		m.get("channels").failf("further channels carry repair symbols, so they need Raptor with a repair above 0%%")
	}
}

var parseScheme = spelled([]string{"raptor", "none", "no-code", "on", "off"}, flute.Raptor, flute.NoCode, flute.NoCode, flute.Raptor, flute.NoCode)

func (c *Carousel) readFEC(v value) {
	scheme := v
	if !v.isMapping() {
		v = v.child(nil, v.key)
	}
	m, s := v.mapping("scheme", "repair", "all_terminals", "sub_block_size"), &c.Session
	if v.isMapping() {
		scheme = m.get("scheme")
	}
	if s.Scheme = optional(scheme, parseScheme, flute.Raptor); s.Scheme == flute.NoCode {
		for _, key := range []string{"repair", "all_terminals", "sub_block_size"} {
			if m.get(key).given() {
				m.get(key).failf("applies only with \"scheme: raptor\"")
			}
		}
		return
	}
	s.Repair = optional(m.get("repair"), percentage(1000), defaultRepair)
	if size := m.get("sub_block_size"); optional(m.get("all_terminals"), parseSwitch, false) {
		s.SubBlockSize = optional(size, within(fileSizes, 16<<10, 64<<20, func(n int64) string { return fmt.Sprint(n>>10, " KiB") }, ""), defaultSubBlock)
	} else if size.given() {
		size.failf("terminals without Raptor cannot read sub-blocks; add \"all_terminals: on\" if there are none")
	}
}

func parseSymbolSize(s string) (uint16, error) {
	return number[uint16](32, maxSymbolSize)(strings.TrimSuffix(strings.TrimSuffix(fold(s), "bytes"), "byte"))
}

func parsePasses(s string) (uint32, error) {
	if fold(s) == "forever" {
		return 0, nil
	}
	n, err := number[uint32](1, 1e9)(s)
	if err != nil {
		err = errors.New("needs a number from 1 on, or forever")
	}
	return n, err
}

func readPeriod(m mapping) (start, end time.Time) {
	start, end = optional(m.get("start"), ParseTime, start), optional(m.get("end"), ParseTime, end)
	if !end.IsZero() && !end.After(start) {
		m.get("end").failf("is not after start")
	}
	return start, end
}

func readFileRule(v value) (rule fileRule) {
	m := v.mapping("match", "type", "gzip", "weight", "group", "cache", "start", "end")
	for _, v := range m.need("match", `"*.html"`).list(maxFileRules) {
		rule.patterns = append(rule.patterns, optional(v, parsePattern, ""))
	}
	given := FileSettings{
		Type:   optional(m.get("type"), parseMediaType, ""),
		Gzip:   optional(m.get("gzip"), parseSwitch, false),
		Weight: int(optional(m.get("weight"), number[uint8](1, 100), 1)),
		Cache:  optional(m.get("cache"), parseCache, flute.Cache{}),
	}
	given.Start, given.End = readPeriod(m)
	const maxGroups = 16
	for _, v := range m.get("group").list(maxGroups) {
		given.Groups = append(given.Groups, optional(v, parseLabel, ""))
	}
	rule.FileSettings, rule.keys = given, slices.DeleteFunc(slices.Sorted(slices.Values(m.order)), func(key string) bool { return !m.get(key).given() })
	return rule
}

func parsePattern(s string) (string, error) {
	if _, err := path.Match(s, ""); err != nil || s == "" {
		return "", errors.New(`needs a pattern such as "*.html", news or "news/*.jpg"`)
	}
	return s, nil
}

func parseMediaType(s string) (string, error) {
	kind, parameters, err := mime.ParseMediaType(s)
	if err != nil || !strings.Contains(kind, "/") || len(s) > maxLabel {
		return "", errors.New("needs a media type such as text/html")
	}
	return mime.FormatMediaType(kind, parameters), nil
}

func parseCache(s string) (flute.Cache, error) {
	if t, err := ParseTime(s); err == nil {
		return flute.Cache{Expires: flute.NTP(t)}, nil
	}
	cache, err := spelled([]string{"no-cache", "max-stale"}, flute.Cache{NoCache: true}, flute.Cache{MaxStale: true})(s)
	if err != nil {
		err = fmt.Errorf("%w, or the time at which the file goes stale", err)
	}
	return cache, err
}

func parseBaseURL(s string) (string, error) {
	base, err := parseURI(s)
	if strings.ContainsAny(s, "?#") {
		err = errors.New("a file's path follows it, so it cannot have a query or a fragment")
	}
	if !strings.HasSuffix(base, "/") && !strings.HasSuffix(base, ":") {
		base += "/"
	}
	return base, err
}

func parseEntry(s string) (string, error) {
	if !filepath.IsLocal(s) {
		return "", errors.New("needs the path of a file in the directory, such as index.html")
	}
	return path.Clean(filepath.ToSlash(s)), nil
}
