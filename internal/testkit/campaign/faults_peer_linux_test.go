package campaign

import (
	"syscall"

	"github.com/dvbh-playout/dvbh/internal/send/playout"
)

func peerTargets() []target {
	return []target{
		{name: "peer", faults: []fault{
			{name: "killed", play: func(e *episode) { losePeer(e, e.peerEndedBy(syscall.SIGKILL)) }, needsPeer: true},
			{name: "ended", play: func(e *episode) { losePeer(e, e.peerEndedBy(syscall.SIGTERM)) }, needsPeer: true},
			{name: "stopped", play: func(e *episode) { losePeer(e, e.site.peer.freeze) }, needsPeer: true},
		}},
	}
}

func (e *episode) peerEndedBy(signal syscall.Signal) trouble {
	return func() (mend func()) {
		e.site.peer.stop(signal)

		return e.site.peer.start
	}
}

func losePeer(e *episode, gone trouble) {
	e.mayRaise(anyOf(playout.PeerOutOfStep))
	e.suffer(gone, anyOf(playout.PeerDown))
}
