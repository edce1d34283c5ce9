package verify

import (
	"slices"

	"github.com/asticode/go-astits"

	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

// role is what the signalling says that a PID carries.
type role struct {
	// psi means the PAT or a PMT.
	psi bool
	// pcr means the clock of a service.
	pcr bool
	// audioVideo means video, or audio that must not pause.
	audioVideo bool
}

// pidRoles tracks the role of each PID.
type pidRoles struct {
	terminal *terminal.Terminal

	byPID [ts.NullPID]role
	// changed lists the PIDs to which the latest change of the signalling gave another role. A
	// check starts afresh on these.
	changed []ts.PID
}

func (r *pidRoles) subscribe(on *events) {
	on.signallingChanged.add(r.update)
}

func (r *pidRoles) of(pid ts.PID) role {
	return r.byPID[pid]
}

func (r *pidRoles) update(bool) {
	signalled := signalledRoles(r.terminal.Signalling)
	r.changed = r.changed[:0]

	for pid := range ts.NullPID {
		if role := signalled[pid]; role != r.byPID[pid] {
			r.byPID[pid] = role
			r.changed = append(r.changed, pid)
		}
	}
}

func signalledRoles(s *terminal.Signalling) map[ts.PID]role {
	roles := map[ts.PID]role{psisi.PIDPAT: {psi: true}}

	for _, service := range s.Services {
		roles[service.PID] = role{psi: true}

		for _, c := range service.Components {
			streamType := astits.StreamType(c.Type)
			isAudioVideo := streamType.IsVideo() || streamType.IsAudio()

			roles[c.PID] = role{
				pcr:        roles[c.PID].pcr, // an earlier service may have its clock here
				audioVideo: isAudioVideo && !isOccasional(c),
			}
		}

		if service.PMT != nil {
			withPCR := roles[service.PMT.PCRPID]
			withPCR.pcr = true
			roles[service.PMT.PCRPID] = withPCR
		}
	}

	return roles
}

// isOccasional reports whether audio has a type, such as commentary, that may pause (TR 101 290, 5.2.1).
func isOccasional(c *terminal.Component) bool {
	// The descriptor's body is ISO_639_language_code:24 audio_type:8.
	const audioTypeAt = 3

	return slices.ContainsFunc(psisi.Find[psisi.Raw](c.Descriptors), func(d psisi.Raw) bool {
		isLanguage := d.Tag == astits.DescriptorTagISO639LanguageAndAudioType

		return isLanguage && len(d.Data) > audioTypeAt && d.Data[audioTypeAt] > 0
	})
}
