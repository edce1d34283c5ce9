package status

import (
	"github.com/dvbh-playout/dvbh/internal/send/peer"
	"github.com/dvbh-playout/dvbh/internal/ui/report"
)

// collectPeer gives a series for every role, of which one is 1.
func collectPeer(s scope, status *report.PeerStatus) {
	for _, role := range peer.Roles {
		put(s.withLabel("role", string(role)), "role", "Whether the host has that role in its pair.",
			oneIf(status.Role == role))
	}

	put(s, "in_step", "Whether a changeover to the other host would leave handsets undisturbed.", oneIf(status.InStep))

	if status.Offset != nil {
		put(s, "offset_seconds", "By how much the bursts start after the other host's.", seconds(*status.Offset))
	}
}
