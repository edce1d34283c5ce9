package guide

import (
	"fmt"
	"slices"
	"strings"

	"github.com/dvbh-playout/dvbh/internal/format/ipdc"
	"github.com/dvbh-playout/dvbh/ts"
)

// maxProblems is the most problems that a Provider lists.
const maxProblems = 16

// ipdcGuide is a guide in the format of IP Datacast, as far as it has arrived.
type ipdcGuide struct {
	receiver *Receiver
	provider *Provider

	// bootstrap is the PID of the bootstrap session that leads to the guide.
	bootstrap ts.PID

	sessions   []*session
	unheard    []Address
	containers []*ipdc.Container // in the order of their arrival

	// Of the declared containers, awaited have not arrived in their latest version, and refused cannot be used.
	declared int
	awaited  int
	refused  int

	init      *ipdc.Container
	auxiliary int
	isBCAST   bool
}

// readGuide fills in a provider from the session that the bootstrap names, which is nil if it has not been heard.
func (r *Receiver) readGuide(provider *Provider, first *session, bootstrap ts.PID) {
	if first == nil {
		address := provider.Addresses[0]
		text := "the guide's session " + r.unheard(address)
		provider.Progress = Progress{Stage: NoGuide, Text: text, Faulty: r.isOverdue(address)}

		return
	}

	g := &ipdcGuide{receiver: r, provider: provider, bootstrap: bootstrap}
	g.addSession(first)
	g.addPartitions()

	if g.init == nil || g.init.Encoding.IsTextual() {
		g.noteUnreadFragments()
		provider.Services = g.services()
	}

	provider.Progress = g.progress()
}

// unheard says that a session has not been heard, and what has been heard in its place.
func (r *Receiver) unheard(address Address) string {
	text := fmt.Sprintf("on %v has not been heard", address)

	if d := r.tuning.destinations[address.Destination]; d != nil && d.stray != (Address{}) {
		text += fmt.Sprintf(", though packets come there from %v with TSI %d", d.stray.Source, d.stray.TSI)
	}

	return text
}

func (g *ipdcGuide) addSession(s *session) {
	g.sessions = append(g.sessions, s)

	if s.overflowed {
		g.addProblem(fmt.Sprintf("the session has more than the %d files that are followed", maxFiles))
	}

	for _, f := range s.inOrder() {
		g.isBCAST = g.isBCAST || strings.Contains(strings.ToLower(f.entry.Type), "oma.bcast")

		if isContainer(&f.entry.Description) || f.content.container != nil {
			g.addContainer(f)
		}
	}
}

func (g *ipdcGuide) addContainer(f *file) {
	g.declared++

	if problem := f.problem(); problem != "" {
		g.refused++
		g.addProblem("the container " + problem)
	} else if !f.current {
		g.awaited++
	}

	container := f.content.container
	if container == nil {
		return
	}

	g.containers = append(g.containers, container)
	g.auxiliary += container.Auxiliary

	if container.HasInit {
		g.init = container
	}
}

// addPartitions adds the other sessions over which the first says that the guide is spread.
func (g *ipdcGuide) addPartitions() {
	for _, container := range slices.Clone(g.containers) {
		for _, partition := range container.Partitions {
			address := addressOf(partition)
			if slices.Contains(g.provider.Addresses, address) || len(g.provider.Addresses) == maxSessions {
				continue
			}

			g.provider.Addresses = append(g.provider.Addresses, address)

			switch s := g.receiver.find(address, g.bootstrap); {
			case s == nil:
				g.unheard = append(g.unheard, address)
			case !slices.Contains(g.sessions, s):
				g.addSession(s)
			}
		}
	}
}

func (g *ipdcGuide) noteUnreadFragments() {
	for _, container := range g.containers {
		if container.Unread > 0 {
			g.addProblem(fmt.Sprintf("%d of a container's fragments cannot be read, such as %v",
				container.Unread, container.FirstUnread))
		}
	}
}

func (g *ipdcGuide) addProblem(text string) {
	if len(g.provider.Problems) < maxProblems {
		g.provider.Problems = append(g.provider.Problems, text)
	}
}

// isSettled reports whether all has arrived that is going to, so that what the guide lacks is missing on air.
func (g *ipdcGuide) isSettled() bool {
	isGrowing := func(s *session) bool { return !s.settled || s.overflowed }

	return g.awaited == 0 && len(g.unheard) == 0 && !slices.ContainsFunc(g.sessions, isGrowing)
}

func (g *ipdcGuide) progress() Progress {
	first := g.sessions[0]

	switch {
	case g.init != nil && g.init.Encoding == ipdc.BiM:
		return Progress{Stage: Unreadable, Text: "the guide is coded in BiM, which dvbh does not read"}

	case g.init != nil && !g.init.Encoding.IsTextual():
		text := fmt.Sprintf("the guide has the encoding 0x%02X, which dvbh does not read", uint8(g.init.Encoding))

		return Progress{Stage: Unreadable, Text: text}

	case g.declared == 0 && g.isBCAST:
		return Progress{Stage: Unreadable, Text: "the guide is in the format of OMA BCAST, which dvbh does not read"}

	case len(first.files) == 0 && first.fault != nil:
		return incomplete(true, "the FDT of the guide's session cannot be read: %v", first.fault)

	case len(first.files) == 0:
		return incomplete(false, "the guide's session is heard, but its FDT has not arrived")

	case g.declared == 0 && first.settled:
		return Progress{Stage: Unreadable, Text: "the guide's session has files, but no container of IP Datacast"}

	case g.refused > 0:
		return incomplete(!g.isOverLimit(), "%s", g.provider.Problems[0])

	case g.awaited > 0:
		return incomplete(false, "the guide lacks %d of its %d containers", g.awaited, g.declared)

	case len(g.unheard) > 0:
		part := g.unheard[0]

		return incomplete(g.receiver.isOverdue(part), "the part of the guide %s", g.receiver.unheard(part))

	case g.init == nil && g.isSettled():
		return incomplete(true, "no container of the guide has the init message, without which a handset reads none")

	case g.init == nil:
		return incomplete(false, "the guide's init message has not arrived")

	case len(g.provider.Services) == 0 && !g.isSettled():
		return incomplete(false, "no container with a service has arrived")

	case slices.ContainsFunc(g.provider.Services, awaitsSDP):
		return incomplete(false, "not all session descriptions of the guide have arrived")

	default:
		return Progress{Stage: Complete, Text: "the guide has arrived on " + first.key.address.Destination.String()}
	}
}

// isOverLimit reports whether a limit of the receiver, and so no fault on air, has kept a file out.
func (g *ipdcGuide) isOverLimit() bool {
	for _, s := range g.sessions {
		for _, f := range s.files {
			if f.err == errNoRoom || f.err != nil && !f.wanted {
				return true
			}
		}
	}

	return false
}

func incomplete(faulty bool, format string, values ...any) Progress {
	return Progress{Stage: Incomplete, Text: fmt.Sprintf(format, values...), Faulty: faulty}
}

func awaitsSDP(service Service) bool {
	return slices.ContainsFunc(service.Sessions, func(s Session) bool { return s.Lack.Awaited })
}
