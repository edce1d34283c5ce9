package read

import (
	"errors"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/dvbh-playout/dvbh/internal/config/document"
	"github.com/dvbh-playout/dvbh/internal/config/endpoint"
	"github.com/dvbh-playout/dvbh/internal/config/model"
	"github.com/dvbh-playout/dvbh/internal/config/scalar"
	"github.com/dvbh-playout/dvbh/internal/config/unit"
	"github.com/dvbh-playout/dvbh/internal/format/inet"
)

const (
	maxExtraChannels = 7
	defaultSettle    = 2 * time.Second
)

var parseSettle = unit.DurationWithin(100*time.Millisecond, time.Hour)

// readCarousel reads a FLUTE carousel, and adds it to the plan's. It goes into stream, or if that
// is nil straight to a socket.
func readCarousel(p *model.Plan, v document.Value, stream *model.Stream) *model.Carousel {
	keys := []string{
		"directory", "destination", "channels", "tsi", "rate", "symbol_size", "fec", "fdt",
		"interleave", "passes", "start", "end", "gzip", "base_url", "entry", "settle", "files",
	}
	if stream != nil {
		keys = append(keys, "source")
	}

	m := v.Mapping(keys...)

	c := &model.Carousel{
		Stream:    stream,
		Directory: document.Required(m, "directory", "files", scalar.PathIn(v.Folder())),
		BaseURL:   document.Optional(m, "base_url", parseBaseURL, ""),
		Entry:     document.Optional(m, "entry", scalar.LocalPath, ""),
		Settle:    document.Optional(m, "settle", parseSettle, defaultSettle),
		Rate:      document.Optional(m, "rate", unit.BitRate, 0),
	}
	c.Name = c.Directory

	details := model.Details(c)
	details.At = m
	details.Defaults.Gzip = isOn(m, "gzip")

	base := readBaseChannel(c)
	c.Channels = readChannels(m.Get("channels"), base)
	c.Session = readSession(m, len(c.Channels)-1)

	for _, item := range m.Get("files").List(maxFileRules) {
		details.Rules = append(details.Rules, readFileRule(item))
	}

	p.Carousels = append(p.Carousels, c)
	if len(p.Carousels) == model.MaxCarousels+1 {
		v.Failf("more than %d carousels in all", model.MaxCarousels)
	}

	return c
}

// readBaseChannel reads a carousel's destination, with its Source or its Output. The result is not
// valid after a mistake.
func readBaseChannel(c *model.Carousel) netip.AddrPort {
	m := model.At(c)

	if c.Stream != nil {
		base := document.Required(m, "destination", "239.1.9.1:4001", scalar.Channel)
		c.Source = readSource(m.Get("source"), base)

		return base
	}

	c.Output = document.Required(m, "destination", "udp://239.1.9.1:4001", parseDirectOutput)
	if c.Output == nil {
		return netip.AddrPort{}
	}

	// There is no stream whose rate the carousel could share.
	m.Need("rate", "256 kbit/s")

	return netip.AddrPortFrom(netip.MustParseAddr(c.Output.Host), c.Output.Port)
}

// readChannels returns the base channel, and then the further channels of a list.
func readChannels(list document.Value, base netip.AddrPort) []netip.AddrPort {
	channels := []netip.AddrPort{base}

	for _, v := range list.List(maxExtraChannels) {
		extra, ok := document.Parsed(v, scalar.Channel)
		if !ok || !base.IsValid() {
			continue
		}

		switch {
		case extra.Addr().Is4() != base.Addr().Is4():
			v.Failf("is not of the destination's IP version")
		case slices.Contains(channels, extra):
			v.Failf("this channel is given twice")
		default:
			channels = append(channels, extra)
		}
	}

	return channels
}

// readSource reads the source of the datagrams that dvbh makes for a destination.
func readSource(v document.Value, destination netip.AddrPort) netip.Addr {
	parse := func(text string) (netip.Addr, error) {
		prefix, err := scalar.Prefix(text)
		source := prefix.Addr()

		switch {
		case err != nil || !prefix.IsSingleIP():
			return source, errors.New("needs one IP address, such as 192.0.2.1")
		case source.IsMulticast() || source.IsUnspecified():
			return source, errors.New("needs a unicast address")
		case destination.IsValid() && source.Is4() != destination.Addr().Is4():
			return source, errors.New("is not of the destination's IP version")
		}

		return source, nil
	}

	return document.ParsedOr(v, parse, inet.ExampleSource(destination.Addr()))
}

// parseDirectOutput parses the socket of a carousel that has no stream. The result's Host is an IP
// address.
func parseDirectOutput(text string) (*model.UDPOutput, error) {
	out, err := endpoint.ParseSocket(text)
	if err != nil {
		return nil, err
	}

	socket := out.UDP
	if socket == nil || socket.RTP {
		return nil, errors.New(
			"needs a URL such as udp://239.1.9.1:4001; a carousel for the multiplex belongs under its stream")
	}

	if socket.Host == "localhost" {
		socket.Host = scalar.Loopback.String()
	}

	if address, err := netip.ParseAddr(socket.Host); err != nil || address.Is4In6() {
		return nil, errors.New("needs an IP address, not a name")
	}

	return socket, nil
}

// parseBaseURL returns a URI to which a file's path can be appended as it is.
func parseBaseURL(text string) (string, error) {
	if strings.ContainsAny(text, "?#") {
		return "", errors.New("a file's path follows it, so it cannot have a query or a fragment")
	}

	base, err := scalar.URI(text)
	if err != nil {
		return "", err
	}

	if !strings.HasSuffix(base, "/") && !strings.HasSuffix(base, ":") {
		base += "/"
	}

	return base, nil
}
