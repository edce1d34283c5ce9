// Package discover is a client of service discovery and selection (TS 102 034, clause 5). It gathers what is on offer, and judges it.
package discover

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/sdns"
	"github.com/dvbh-playout/dvbh/plan"
)

const (
	// MaxCycle is the longest time in which all records are pushed (5.2.2.3).
	MaxCycle = 30 * time.Second
	// A client takes so many records, with so many bytes in all.
	maxRecords, maxBytes = 2000, 64 << 20
	requestTime          = 10 * time.Second
)

// Client gathers records. Its fields are set before its first use.
type Client struct {
	// Patience is for how long it listens to a group.
	Patience time.Duration
	// Interface, if not empty, is where it joins groups.
	Interface string
	Resolver  *net.Resolver

	Result
	bytes int
}

// Result is what has been found.
type Result struct {
	EntryPoints []string
	Records     []Record
	Findings    []Finding
}

// Record is one that could be read, and where it came from.
type Record struct {
	*sdns.Record
	Kind   sdns.Payload
	Origin string
}

// listing is a segment that a provider announces. Its version is negative if it gives none.
type listing struct {
	sdns.Key
	version int
	domain  string
}

// Visit starts at an entry point: an http:// or udp:// address, a host, or a file with a record.
func (c *Client) Visit(ctx context.Context, entry string) error {
	var providers []sdns.Provider
	var heard *group
	switch info, err := os.Stat(entry); {
	case strings.HasPrefix(entry, "udp://"):
		if heard, err = c.join(ctx, entry); err != nil {
			return err
		}
		defer heard.close()
		if providers = heard.awaitProviders(); len(heard.segments) == 0 {
			return fmt.Errorf("no SD&S record has come from %s in %v", entry, c.Patience)
		}
	case err == nil && !info.IsDir():
		c.EntryPoints = append(c.EntryPoints, entry)
		return c.readFile(entry)
	default:
		if providers, err = c.pullProviders(ctx, entry); err != nil {
			return err
		}
	}
	c.EntryPoints = append(c.EntryPoints, entry)
	for _, p := range providers {
		c.follow(ctx, &p, heard)
	}
	if heard != nil {
		heard.takeRest()
	}
	return nil
}

func (c *Client) readFile(path string) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	document, err := io.ReadAll(io.LimitReader(f, sdns.MaxRecord+1))
	if err != nil {
		return err
	}
	record, kind, err := sdns.Parse(document)
	if err != nil {
		return fmt.Errorf("%s: is no SD&S record: %w", path, err)
	}
	c.Records = append(c.Records, Record{record, kind, path})
	return nil
}

func (c *Client) isFull() bool {
	full := len(c.Records) >= maxRecords || c.bytes > maxBytes
	if full {
		c.report(tooMany, "", "there are more than %d records or %d MiB; the rest were not read", maxRecords, maxBytes>>20)
	}
	return full
}

// take reads a document that should be what is listed.
func (c *Client) take(origin string, document []byte, l listing) *sdns.Record {
	c.bytes += len(document)
	record, kind, err := sdns.Parse(document)
	switch {
	case err != nil:
		c.report(recordMalformed, origin, "%v", err)
		return nil
	case kind != l.Payload && (kind != 0 || l.Payload <= sdns.Guide):
		c.report(payloadMismatch, origin, "it is a %s, under the payload id %02x", record.Offerings[0].XMLName.Local, uint8(l.Payload))
	}
	for _, o := range record.Offerings {
		if l.version >= 0 && o.Version != "" && number(o.Version, 8) != l.version {
			c.report(versionMismatch, origin, "the record has version %s, and is announced with %d", o.Version, l.version)
		}
		if l.domain != "" && o.DomainName != "" && !strings.EqualFold(o.DomainName, l.domain) {
			c.report(domainMismatch, origin, "the record is of %s, and is announced by %s", o.DomainName, l.domain)
		}
	}
	c.Records = append(c.Records, Record{record, kind, origin})
	return record
}

func providersOf(r *sdns.Record) (list []sdns.Provider) {
	for i := 0; r != nil && i < len(r.Offerings); i++ {
		list = append(list, r.Offerings[i].Providers...)
	}
	return list
}

func listingsOf(p *sdns.Provider, place *sdns.Place) (list []listing) {
	for _, payload := range place.Payloads {
		kind, isKind := sdns.Hex(payload.ID, 8)
		for _, s := range payload.Segments {
			if id, isID := sdns.Hex(s.ID, 16); isID && isKind && sdns.Payload(kind) != sdns.Providers {
				list = append(list, listing{sdns.Key{Payload: sdns.Payload(kind), ID: id}, number(s.Version, 8), p.DomainName})
			}
		}
	}
	return list
}

// follow gets a provider's offerings in the way that its record came, if it has that way. Heard is nil after a pull.
func (c *Client) follow(ctx context.Context, p *sdns.Provider, heard *group) {
	if p.Offering == nil {
		return
	}
	if len(p.Offering.Pull) > 0 && (heard == nil || len(p.Offering.Push) == 0) {
		for _, place := range p.Offering.Pull {
			c.pullSegments(ctx, p, &place)
		}
		return
	}
	for _, place := range p.Offering.Push {
		c.hearSegments(ctx, p, &place, heard)
	}
}

// base returns the URL below which a server has its records. A location may lack its scheme, its port and its path.
func base(location string) (*url.URL, error) {
	text := strings.TrimSpace(location)
	if !strings.Contains(text, "://") {
		text = "http://" + text
	}
	u, err := url.Parse(text)
	if err != nil || u.Hostname() == "" || u.Scheme != "http" && u.Scheme != "https" {
		return nil, fmt.Errorf("%q is no file, and no host, http:// or udp:// address", location)
	}
	if u.Port() == "" && u.Scheme == "http" {
		u.Host = net.JoinHostPort(u.Hostname(), fmt.Sprint(plan.DiscoveryPort))
	}
	above, _, _ := strings.Cut(u.Path+"/", sdns.Path)
	u.Path, u.RawPath, u.RawQuery, u.Fragment = strings.TrimRight(above, "/")+sdns.Path, "", "", ""
	return u, nil
}

func (c *Client) get(ctx context.Context, address string) ([]byte, error) {
	client := &http.Client{Timeout: requestTime, Transport: &http.Transport{DialContext: (&net.Dialer{Resolver: c.Resolver}).DialContext, DisableKeepAlives: true, MaxResponseHeaderBytes: 64 << 10}}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return nil, err
	}
	response, err := client.Do(request)
	if err != nil {
		return nil, errors.Unwrap(err)
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("the server answers with status %d", response.StatusCode)
	}
	return io.ReadAll(io.LimitReader(response.Body, sdns.MaxRecord+1))
}

func (c *Client) pullProviders(ctx context.Context, entry string) ([]sdns.Provider, error) {
	u, err := base(entry)
	if err != nil {
		return nil, err
	}
	address := u.String() + "sp_discovery?id=ALL"
	document, err := c.get(ctx, address)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", address, err)
	}
	return providersOf(c.take(address, document, listing{Key: sdns.Key{Payload: sdns.Providers}, version: -1})), nil
}

func (c *Client) pullSegments(ctx context.Context, p *sdns.Provider, place *sdns.Place) {
	u, err := base(place.Location)
	if err != nil {
		c.report(recordInvalid, p.DomainName, "its Pull location %.100q is no HTTP address", place.Location)
		return
	}
	for _, l := range listingsOf(p, place) {
		address := fmt.Sprintf("%vservice_discovery?id=%s&Payload=%02x&Segment=%04x", u, url.QueryEscape(p.DomainName), uint8(l.Payload), l.ID)
		if ctx.Err() != nil || c.isFull() {
			return
		}
		if slices.ContainsFunc(c.Records, func(r Record) bool { return r.Origin == address }) {
			continue
		}
		document, err := c.get(ctx, address)
		if err == nil {
			c.take(address, document, l)
			continue
		}
		c.report(segmentMissing, address, "%v", err)
		if _, isDown := errors.AsType[net.Error](err); isDown || len(c.Findings) >= maxFindings {
			return
		}
	}
}
