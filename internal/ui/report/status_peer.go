package report

import (
	"github.com/dvbh-playout/dvbh/internal/send/peer"
	"github.com/dvbh-playout/dvbh/internal/send/playout"
)

// PeerStatus says how a run stands towards the other host of its pair.
type PeerStatus struct {
	Address string    `json:"address,omitempty"` // as the plan names it
	Role    peer.Role `json:"role"`
	InStep  bool      `json:"in_step"`
	Problem string    `json:"problem,omitempty"` // why the hosts are not in step

	// Offset is by how much this host's bursts start after the other's, if that is known.
	Offset *Seconds `json:"offset_seconds,omitempty"`

	Feeds       int `json:"feeds"`
	FeedsInStep int `json:"feeds_in_step"`
}

// peerStatus returns nil for a run that is in no pair.
func peerStatus(live *playout.Status) *PeerStatus {
	pair := live.Pair
	if pair == nil {
		return nil
	}

	return &PeerStatus{
		Address:     live.Plan.Peer,
		Role:        pair.Role,
		InStep:      pair.Problem == "",
		Problem:     pair.Problem,
		Offset:      (*Seconds)(pair.Offset),
		Feeds:       pair.Feeds,
		FeedsInStep: pair.FeedsInStep,
	}
}
