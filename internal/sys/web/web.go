// Package web has what dvbh's HTTP servers share: limits on size, time, connections and rate.
package web

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/net/netutil"
	"golang.org/x/time/rate"
)

const (
	maxConnections = 512
	maxHeader      = 16 << 10
	// maxClients are told apart. Past that, all start afresh.
	maxClients = 20_000
)

// Listen binds an address.
func Listen(address netip.AddrPort) (net.Listener, error) {
	l, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(address))
	if err != nil {
		return nil, err
	}
	return netutil.LimitListener(l, maxConnections), nil
}

// Serve answers requests until ctx ends, and closes the listener.
func Serve(ctx context.Context, l net.Listener, handler http.Handler) error {
	server := &http.Server{
		Handler: handler, MaxHeaderBytes: maxHeader,
		ReadHeaderTimeout: 10 * time.Second, ReadTimeout: 30 * time.Second, WriteTimeout: 2 * time.Minute, IdleTimeout: 30 * time.Second,
		ErrorLog: log.New(io.Discard, "", 0), // what clients get wrong is not the operator's concern
	}
	defer context.AfterFunc(ctx, func() { server.Close() })()
	if err := server.Serve(l); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

// Document serves fixed content that a cache may keep for a minute.
func Document(contentType string, content []byte) http.Handler {
	tag := fmt.Sprintf(`"%.16x"`, sha256.Sum256(content))
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", contentType)
		w.Header().Set("Cache-Control", "public, max-age=60")
		w.Header().Set("ETag", tag)
		http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(content))
	})
}

// Limiter lets each client make so many requests a second, and twice that at once.
type Limiter struct {
	Refused atomic.Int64
	// Now is time.Now, unless a test sets it.
	Now func() time.Time

	rate    int
	next    http.Handler
	mutex   sync.Mutex
	clients map[netip.Prefix]*rate.Limiter
}

// NewLimiter returns a limiter in front of a handler.
func NewLimiter(perSecond int, next http.Handler) *Limiter {
	return &Limiter{Now: time.Now, rate: perSecond, next: next, clients: map[netip.Prefix]*rate.Limiter{}}
}

func (l *Limiter) allows(remote string) bool {
	from, _ := netip.ParseAddrPort(remote) // those without an address count as one
	address := from.Addr().Unmap()
	client, _ := address.Prefix(min(address.BitLen(), 64)) // an IPv6 host has a whole /64
	l.mutex.Lock()
	defer l.mutex.Unlock()
	if l.clients[client] == nil {
		if len(l.clients) == maxClients {
			clear(l.clients)
		}
		l.clients[client] = rate.NewLimiter(rate.Limit(l.rate), 2*l.rate)
	}
	return l.clients[client].AllowN(l.Now(), 1)
}

func (l *Limiter) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if l.allows(r.RemoteAddr) {
		l.next.ServeHTTP(w, r)
		return
	}
	l.Refused.Add(1)
	w.Header().Set("Retry-After", "1")
	w.Header().Set("Cache-Control", "no-store")
	http.Error(w, fmt.Sprintf("an address may make %d requests a second", l.rate), http.StatusTooManyRequests)
}
