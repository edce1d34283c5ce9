package playout

import (
	"fmt"
	"hash/crc32"
	"net"
	"net/netip"
	"net/url"
	"os"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/step"
	"github.com/dvbh-playout/dvbh/internal/send/peer"
	"github.com/dvbh-playout/dvbh/internal/serve/headend"
	"github.com/dvbh-playout/dvbh/plan"
)

// recordsInterval is how often the SD&S records are compared with the other host's.
const recordsInterval = 200 * time.Millisecond

// pairedFiles joins the exchange of a pair to the board at which the carousels and the SD&S records keep
// their numbers in step. The follower's message has a request, and the leader's reply has the answer.
type pairedFiles struct {
	step.Board

	// These belong to the goroutine that asks the peer.
	named string        // the peer for which a side has been guessed
	taken *peer.Message // the latest whose answer has been taken

	// unusable is why the latest answer could not be taken, or nil.
	unusable atomic.Pointer[error]

	// These belong to the reloader, and to Play before the reloader starts.
	recordsDesk *step.Desk
	recordsLink step.Link
	savedSide   step.Side
}

// name tells the board of the peer that a plan names.
func (f *pairedFiles) name(p *plan.Plan) {
	if p.Peer == "" || p.Peer == f.named {
		return
	}

	f.named = p.Peer
	hostname, _ := os.Hostname() // Without it, the hosts settle equal guesses when they meet.

	if side := guessSide(hostname, p.Status.Listen, p.Peer); side != step.Alone {
		f.SetPeer(side, crc32.ChecksumIEEE(fmt.Append(nil, hostname, p.Status.Listen, p.Peer)))
	}
}

// guessSide returns the side of a host that has not met its peer yet. The host with the lower address has
// the first side, so as a rule the two guess different sides without a word between them. A host whose plan
// names the host itself is Alone.
func guessSide(hostname string, listen netip.AddrPort, peerURL string) step.Side {
	target, err := url.Parse(peerURL)
	if err != nil {
		return step.Second
	}

	address, err := netip.ParseAddr(target.Hostname())
	if err != nil && hostname < target.Hostname() {
		return step.First
	}

	if err != nil {
		return step.Second
	}

	port, _ := strconv.ParseUint(target.Port(), 10, 16) // Without a port, the addresses decide.
	other := netip.AddrPortFrom(address, uint16(port))

	switch order := ownAddress(listen, other).Compare(other); {
	case order < 0:
		return step.First
	case order > 0:
		return step.Second
	default:
		return step.Alone
	}
}

// ownAddress returns the address at which the other host is likely to find this one's status server.
func ownAddress(listen, other netip.AddrPort) netip.AddrPort {
	if !listen.Addr().IsUnspecified() {
		return listen
	}

	// To connect a UDP socket sends nothing, and only looks the route up.
	socket, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(other))
	if err != nil {
		return listen
	}
	defer socket.Close()

	local := socket.LocalAddr().(*net.UDPAddr).AddrPort()

	return netip.AddrPortFrom(local.Addr().Unmap(), listen.Port())
}

// request returns what a follower asks for, or nil on any other host.
func (f *pairedFiles) request() *step.Request {
	if !f.Role().Follows {
		return nil
	}

	return f.Request()
}

// answer returns the message with which this host answers the other.
func (p *pair) answer() peer.Message {
	m := p.message()

	if view := p.link.View(); view.Role == peer.Leader && view.Other.FilesRequest != nil {
		m.FilesAnswer = p.files.Answer(view.Other.FilesRequest)
	}

	return m
}

// hear tells the board how the pair stands after an exchange.
func (f *pairedFiles) hear(view peer.View) {
	// A host that has wrongly taken its peer's address for its own learns better here.
	if view.Role == peer.Follower && !f.Role().HasPeer {
		f.SetPeer(step.Second, 0)
	}

	f.SetFollows(view.Role == peer.Follower)

	var err error

	switch {
	case view.Role == peer.Alone:
		f.ForgetFollower()
	case view.Other == f.taken:
		return
	case view.Role == peer.Follower && view.Other.FilesAnswer != nil:
		err = f.Take(view.Other.FilesAnswer)
	}

	f.taken = view.Other
	f.unusable.Store(&err)
}

// keepRecordsInStep gives the SD&S records of a site, which may be nil, the leader's versions.
func (f *pairedFiles) keepRecordsInStep(site *headend.Site) {
	if f.recordsDesk == nil {
		f.recordsDesk = f.Open("sdns", "dvb_ip")
	}

	f.recordsDesk.Read(&f.recordsLink)
	site.KeepInStep(&f.recordsLink, time.Now())
	f.recordsDesk.Publish(&f.recordsLink)
}

// tendPairedFiles does for a pair what may have to wait for the disk, and so must not be done in the exchange.
func (r *reloader) tendPairedFiles() {
	f := &r.env.pair.files
	f.keepRecordsInStep(r.inUse.Load().headEnd)

	if role := f.Role(); role.Met && role.Side != f.savedSide {
		f.savedSide = role.Side
		_ = r.env.store.SetSide(role.Side) // The store says later that it has failed.
	}
}

// checkPairedFiles looks for files that have long differed between the two hosts. It adds the first to the
// status of the pair, which is nil on a host in no pair.
func (m *monitor) checkPairedFiles(status *PairStatus) {
	f := &m.env.pair.files

	raise := func(subject, problem string) {
		m.alarms.raise(PeerOutOfStep, subject, "%s", problem)

		if status != nil && status.Problem == "" {
			status.Problem = subject + ": " + problem
		}
	}

	for _, d := range f.Differences() {
		raise(d.Subject, fmt.Sprintf("%q is not the same on the two hosts", d.File))
	}

	if err := f.unusable.Load(); err != nil && *err != nil {
		raise("files", fmt.Sprint("the leader's numbers cannot be used: ", *err))
	}
}
