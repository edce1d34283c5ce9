// Package rtsp serves a live multiplex with the live media broadcast profile of TS 102 034, clause 6.
//
// gortsplib reads and writes the messages. Its server is not used, since that cannot answer in
// XML, send without RTP, or say DVB's transport parameters.
//
// Each connection has a goroutine, and so has each session that plays by unicast. The multiplex
// only writes into a ring, from which each session takes at its own pace.
package rtsp

import (
	"bytes"
	"context"
	"errors"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/bluenviron/gortsplib/v5/pkg/base"
	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"

	"github.com/dvbh-playout/dvbh/internal/sys/web"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	// Path is that of the multiplex.
	Path = "/multiplex"
	// sweepInterval is the time between looks for sessions that have timed out.
	sweepInterval = 250 * time.Millisecond
	// One address may have so many connections, which is more than its sessions need.
	connectionsPerAddress = 64
)

// Server is safe for concurrent use.
type Server struct {
	listener net.Listener
	// sockets send unicast, and the second hears the clients' RTCP.
	sockets [2]*net.UDPConn
	ring    *ring
	skipped atomic.Int64

	ctx     context.Context
	stop    context.CancelFunc
	running sync.WaitGroup

	offer       atomic.Pointer[offer]
	mutex       sync.Mutex
	sessions    map[string]*session
	connections map[*connection]bool
}

// offer is what one plan serves.
type offer struct {
	*plan.RTSP
	plan *plan.Plan
	// record is its broadcast discovery record, which last changed at modified.
	record   []byte
	modified time.Time
}

// SessionInfo describes a session. Its JSON names are public.
type SessionInfo struct {
	Client    netip.Addr `json:"client"`
	Transport string     `json:"transport"`
	State     string     `json:"state"`
}

// Listen binds the server's ports. It answers from the first Offer on.
func Listen(address netip.AddrPort, clock ts.Clock, dscp uint8) (s *Server, err error) {
	s = &Server{ring: newRing(clock), sessions: map[string]*session{}, connections: map[*connection]bool{}}
	if s.listener, err = web.Listen(address); err != nil {
		return nil, err
	}
	if s.sockets, err = listenPair(address.Addr()); err != nil {
		s.listener.Close()
		return nil, err
	}
	// A socket has only the option of its own IP version.
	_, _ = ipv4.NewConn(s.sockets[0]).SetTOS(int(dscp)<<2), ipv6.NewConn(s.sockets[0]).SetTrafficClass(int(dscp)<<2)
	s.ctx, s.stop = context.WithCancel(context.Background())
	return s, nil
}

// listenPair binds an even port and the next.
func listenPair(address netip.Addr) (pair [2]*net.UDPConn, err error) {
	listen := func(port uint16) (*net.UDPConn, error) {
		return net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(address, port)))
	}
	for range 100 {
		one, err := listen(0)
		if err != nil {
			return pair, err
		}
		port := portOf(one)
		if other, err := listen(port ^ 1); err == nil {
			pair[port%2], pair[1-port%2] = one, other
			return pair, nil
		}
		one.Close()
	}
	return pair, errors.New("no pair of UDP ports is free")
}

func portOf(c *net.UDPConn) uint16 { return uint16(c.LocalAddr().(*net.UDPAddr).Port) }

// Offer serves a plan and its broadcast discovery record, and reports whether the server has only now begun.
func (s *Server) Offer(p *plan.Plan, record []byte) (begun bool) {
	next, old := &offer{p.HeadEnd.RTSP, p, record, time.Now().Truncate(time.Second)}, s.offer.Load()
	if old != nil && bytes.Equal(old.record, record) {
		next.modified = old.modified
	} else if old != nil && !next.modified.After(old.modified) {
		next.modified = old.modified.Add(time.Second)
	}
	if s.offer.Store(next); old == nil {
		s.running.Go(s.accept)
		s.running.Go(s.hearReports)
		s.running.Go(s.sweep)
		return true
	}
	s.mutex.Lock()
	defer s.mutex.Unlock()
	for _, session := range s.sessions {
		c, id := session.control, base.HeaderValue{session.id}
		if next.Redirect != "" && next.Redirect != old.Redirect {
			s.running.Go(func() { c.ask("REDIRECT", session.url, base.Header{"Session": id, "Location": {next.Redirect}}, nil) })
		} else if !next.modified.Equal(old.modified) && c.readsXML.Load() {
			s.running.Go(func() { c.ask(base.Announce, session.url, xmlHeader(base.Header{"Session": id}), record) })
		}
	}
	return false
}

func (s *Server) accept() {
	for s.ctx.Err() == nil {
		conn, err := s.listener.Accept()
		if err != nil {
			time.Sleep(10 * time.Millisecond) // it may be out of descriptors
			continue
		}
		c := &connection{Server: s, conn: conn, client: conn.RemoteAddr().(*net.TCPAddr).AddrPort().Addr().Unmap()}
		if !s.admit(c) {
			conn.Close()
			continue
		}
		s.running.Go(func() {
			defer context.AfterFunc(s.ctx, func() { conn.Close() })()
			c.serve()
			conn.Close()
			s.endWhere(func(session *session) bool { return session.control == c && session.interleaved })
			s.mutex.Lock()
			defer s.mutex.Unlock()
			delete(s.connections, c)
		})
	}
}

func (s *Server) admit(c *connection) bool {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	same := 0
	for other := range s.connections {
		if other.client == c.client {
			same++
		}
	}
	if same < connectionsPerAddress {
		s.connections[c] = true
	}
	return s.connections[c]
}

// hearReports takes RTCP as a sign of life.
func (s *Server) hearReports() {
	for buffer := make([]byte, 1); s.ctx.Err() == nil; {
		_, from, _ := s.sockets[1].ReadFromUDPAddrPort(buffer) // after an error it is nobody's address
		s.touchWhere(func(session *session) bool {
			return session.client == from.Addr().Unmap() && session.ports[1] == from.Port()
		})
	}
}

func (s *Server) touchWhere(test func(*session) bool) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	for _, session := range s.sessions {
		if test(session) {
			session.heard = time.Now()
		}
	}
}

func (s *Server) sweep() {
	for ticker := time.NewTicker(sweepInterval); ; {
		select {
		case <-ticker.C:
			s.endWhere(func(session *session) bool { return time.Since(session.heard) > session.timeout })
		case <-s.ctx.Done():
			return
		}
	}
}

func (s *Server) endWhere(test func(*session) bool) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	for id, session := range s.sessions {
		if test(session) {
			session.stop()
			delete(s.sessions, id)
		}
	}
}

// Write takes the multiplex's next packets.
func (s *Server) Write(packets []ts.Packet) { s.ring.write(packets) }

// Sessions returns those that are open, and how many packets clients have been too slow for.
func (s *Server) Sessions() (list []SessionInfo, skipped int64) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	list = []SessionInfo{}
	for _, session := range s.sessions {
		list = append(list, SessionInfo{session.client, session.reply, session.state()})
	}
	slices.SortFunc(list, func(a, b SessionInfo) int {
		return strings.Compare(a.Client.String()+a.Transport, b.Client.String()+b.Transport)
	})
	return list, s.skipped.Load()
}

// Close returns when all its goroutines have ended.
func (s *Server) Close() {
	s.stop()
	s.listener.Close()
	s.sockets[1].Close()
	s.running.Wait()
	s.sockets[0].Close()
}
