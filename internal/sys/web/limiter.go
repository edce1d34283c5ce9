package web

import (
	"fmt"
	"net/http"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"
)

const (
	// maxClients is how many clients are told apart. Past that, all start afresh.
	maxClients = 20_000
	// hostPrefixBits is the part of an IPv6 address that names a client, as a host has a whole /64.
	hostPrefixBits = 64
)

// Limiter is a handler that lets each client make so many requests a second, and twice as many at
// once. It keeps a token bucket for each client.
type Limiter struct {
	// Refused counts the requests that were answered with 429.
	Refused atomic.Int64
	// Now is time.Now, unless a test sets it.
	Now func() time.Time

	perSecond int
	next      http.Handler

	mutex   sync.Mutex // guards buckets
	buckets map[netip.Prefix]*rate.Limiter
}

// NewLimiter returns a limiter in front of a handler.
func NewLimiter(perSecond int, next http.Handler) *Limiter {
	return &Limiter{
		Now:       time.Now,
		perSecond: perSecond,
		next:      next,
		buckets:   map[netip.Prefix]*rate.Limiter{},
	}
}

// ServeHTTP passes a request on, or refuses it if its client is over the rate.
func (l *Limiter) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if l.allows(clientOf(r)) {
		l.next.ServeHTTP(w, r)

		return
	}

	l.Refused.Add(1)

	w.Header().Set("Retry-After", "1")
	w.Header().Set("Cache-Control", "no-store")
	reason := fmt.Sprintf("an address may make %d requests a second", l.perSecond)
	http.Error(w, reason, http.StatusTooManyRequests)
}

// clientOf returns the addresses that count as the sender of a request. All requests without an
// address count as coming from one client.
func clientOf(r *http.Request) netip.Prefix {
	remote, _ := netip.ParseAddrPort(r.RemoteAddr)
	address := remote.Addr().Unmap()
	client, _ := address.Prefix(min(address.BitLen(), hostPrefixBits))

	return client
}

// allows takes a token from a client's bucket, and reports whether there was one.
func (l *Limiter) allows(client netip.Prefix) bool {
	l.mutex.Lock()
	defer l.mutex.Unlock()

	bucket := l.buckets[client]
	if bucket == nil {
		if len(l.buckets) == maxClients {
			clear(l.buckets)
		}

		bucket = rate.NewLimiter(rate.Limit(l.perSecond), 2*l.perSecond)
		l.buckets[client] = bucket
	}

	return bucket.AllowN(l.Now(), 1)
}
