package discover

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"strings"
	"sync/atomic"
)

// The entry points of 5.2.4.
const (
	srvName        = "_dvbservdsc"
	dvbDomain      = "services.dvb.org"
	wellKnownGroup = "udp://224.0.23.14"
	// Records may lead to others so many times over, and to so many entry points.
	maxReferrals, maxEntryPoints = 4, 32
	maxResolvConf                = 64 << 10
)

// UseResolvConf takes its name servers from a file, and returns the domains that a DHCP client has put there from option 15.
func (c *Client) UseResolvConf(path string) (domains []string, err error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	text, err := io.ReadAll(io.LimitReader(f, maxResolvConf+1))
	if len(text) > maxResolvConf {
		return nil, fmt.Errorf("%s has more than %d KiB", path, maxResolvConf>>10)
	}
	var servers []netip.AddrPort
	for line := range strings.Lines(string(text)) {
		switch fields := strings.Fields(line); {
		case len(fields) < 2:
		case fields[0] == "domain" || fields[0] == "search":
			domains = fields[1:]
		case fields[0] == "nameserver":
			if address, err := netip.ParseAddr(fields[1]); err == nil {
				servers = append(servers, netip.AddrPortFrom(address, 53))
			}
		}
	}
	if len(servers) > 0 {
		var turn atomic.Uint32
		c.Resolver = &net.Resolver{PreferGo: true, Dial: func(ctx context.Context, network, _ string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, network, servers[int(turn.Add(1))%len(servers)].String())
		}}
	}
	return domains, err
}

// Search looks for entry points in the order of 5.2.4, and visits those of the first step that has any.
func (c *Client) Search(ctx context.Context, domains []string, tell func(step string)) error {
	for _, step := range [][]string{domains, {dvbDomain}} {
		var entries []string
		for _, domain := range step {
			tell("looking up the SRV records of " + srvName + " in " + domain)
			entries = c.lookUp(ctx, entries, srvName+"._tcp."+domain, 0)
			entries = c.lookUp(ctx, entries, srvName+"._udp."+domain, 0)
		}
		var errs []error
		for _, entry := range entries {
			err := c.Visit(ctx, entry)
			if errs = append(errs, err); err != nil {
				c.report(entryDown, entry, "%v", err)
			}
		}
		if len(c.EntryPoints) > 0 {
			return nil
		} else if len(entries) > 0 {
			return errors.Join(errs...)
		}
	}
	tell("listening on " + wellKnownGroup)
	if err := c.Visit(ctx, wellKnownGroup); err != nil {
		return fmt.Errorf("DNS has no entry point, and %w; give one as the argument", err)
	}
	return nil
}

// lookUp adds the entry points of a name, in the order of their priorities.
func (c *Client) lookUp(ctx context.Context, entries []string, name string, referrals int) []string {
	_, records, _ := c.Resolver.LookupSRV(ctx, "", "", strings.TrimSuffix(name, ".")+".") // an error leads to the next step
	for _, r := range records {
		switch host := strings.TrimSuffix(r.Target, "."); {
		case host == "" || len(entries) >= maxEntryPoints:
		case strings.HasPrefix(host, srvName+"."):
			if referrals < maxReferrals {
				entries = c.lookUp(ctx, entries, host, referrals+1)
			}
		case strings.Contains(name, "._tcp."):
			entries = append(entries, "http://"+net.JoinHostPort(host, fmt.Sprint(r.Port)))
		default:
			if groups, _ := c.Resolver.LookupNetIP(ctx, "ip4", r.Target); len(groups) > 0 {
				entries = append(entries, "udp://"+netip.AddrPortFrom(groups[0].Unmap(), r.Port).String())
			}
		}
	}
	return entries
}
