package discover

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/sdns"
	"github.com/dvbh-playout/dvbh/plan"
)

const (
	// requestTime is the time within which a server must have answered in full.
	requestTime = 10 * time.Second

	maxHeaderBytes = 64 << 10
)

// visitServer pulls the providers' record from an entry point, and follows each provider.
func (c *Client) visitServer(ctx context.Context, entry string) error {
	base, err := baseURL(entry)
	if err != nil {
		return err
	}

	address := base + "sp_discovery?id=ALL"

	document, err := c.get(ctx, address)
	if err != nil {
		return fmt.Errorf("%s: %w", address, err)
	}

	record := c.addRecord(address, document, unlisted(sdns.Key{Payload: sdns.Providers}))
	c.result.EntryPoints = append(c.result.EntryPoints, entry)

	for _, provider := range providersOf(record) {
		c.follow(ctx, &provider, nil)
	}

	return nil
}

// pullSegments pulls the segments that a provider lists at one place. It gives up on a server that is down.
func (c *Client) pullSegments(ctx context.Context, provider *sdns.Provider, place *sdns.Place) {
	base, err := baseURL(place.Location)
	if err != nil {
		c.report(recordInvalid, provider.DomainName, "its Pull location %.100q is no HTTP address", place.Location)

		return
	}

	for _, listed := range listingsOf(provider, place) {
		if ctx.Err() != nil || !c.hasRoom() {
			return
		}

		address := fmt.Sprintf("%sservice_discovery?id=%s&Payload=%02x&Segment=%04x",
			base, url.QueryEscape(provider.DomainName), uint8(listed.key.Payload), listed.key.ID)

		if c.hasRecordFrom(address) {
			continue
		}

		document, err := c.get(ctx, address)
		if err == nil {
			c.addRecord(address, document, listed)

			continue
		}

		c.report(segmentMissing, address, "%v", err)

		if _, isDown := errors.AsType[net.Error](err); isDown || len(c.result.Findings) >= maxFindings {
			return
		}
	}
}

func (c *Client) hasRecordFrom(origin string) bool {
	return slices.ContainsFunc(c.result.Records, func(r Record) bool { return r.Origin == origin })
}

// baseURL returns the URL below which a server has its records. The location may lack its scheme, its port
// and its path.
func baseURL(location string) (string, error) {
	text := strings.TrimSpace(location)
	if !strings.Contains(text, "://") {
		text = "http://" + text
	}

	u, err := url.Parse(text)
	if err != nil || u.Hostname() == "" || u.Scheme != "http" && u.Scheme != "https" {
		return "", fmt.Errorf("%q is no file, and no host, http:// or udp:// address", location)
	}

	if u.Port() == "" && u.Scheme == "http" {
		u.Host = net.JoinHostPort(u.Hostname(), fmt.Sprint(plan.DiscoveryPort))
	}

	prefix, _, _ := strings.Cut(u.Path+"/", sdns.Path)
	u.Path = strings.TrimRight(prefix, "/") + sdns.Path
	u.RawPath = ""
	u.RawQuery = ""
	u.Fragment = ""

	return u.String(), nil
}

// get returns the document at a URL. The caller names the URL in its errors.
func (c *Client) get(ctx context.Context, address string) ([]byte, error) {
	dialer := &net.Dialer{Resolver: c.Resolver}
	client := &http.Client{
		Timeout: requestTime,
		Transport: &http.Transport{
			DialContext:            dialer.DialContext,
			DisableKeepAlives:      true,
			MaxResponseHeaderBytes: maxHeaderBytes,
		},
	}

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

	return readDocument(response.Body)
}
