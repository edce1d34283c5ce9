package chain

import (
	"fmt"
	"slices"
)

// Kind says which step of the way to a picture a link is.
type Kind string

// These are the kinds of link, in the order in which a handset follows them. Their values are used in JSON.
const (
	// NIT says that the multiplex has a NIT.
	NIT Kind = "nit"
	// Linkage says that the NIT or a BAT leads to the INT of the platform.
	Linkage Kind = "linkage"
	// INT says that the INT of the platform is where the linkage leads.
	INT Kind = "int"
	// Bootstrap says that the INT leads to the bootstrap session, and that this names a guide.
	Bootstrap Kind = "bootstrap"
	// Guide says that the INT leads to the guide, and that the guide has arrived.
	Guide Kind = "guide"
	// SDP says that the guide has an SDP for the session, and that this gives each medium an address.
	SDP Kind = "sdp"
	// Address says that the INT announces the address of a medium.
	Address Kind = "address"
	// PID says that the INT's location for that address leads to a PID.
	PID Kind = "pid"
	// Datagrams says that datagrams go to the address and port of a medium. Follow does not look at those, and
	// leaves this link to its callers.
	Datagrams Kind = "datagrams"

	// Only a live run has the remaining kinds.

	// Sequence says that the RTP packets of a medium come without gaps.
	Sequence Kind = "sequence"
	// Media says that the packets on air are what the SDP says, and that a decoder can begin with them.
	Media Kind = "media"
	// Files says that the files of a service can be read.
	Files Kind = "files"
	// Output says that the multiplex leaves the host.
	Output Kind = "output"
)

// Label returns the name of a link of the kind on a page.
func (k Kind) Label() string {
	switch k {
	case NIT:
		return "NIT"
	case Linkage:
		return "Linkage"
	case INT, Address:
		return "INT"
	case Bootstrap:
		return "Bootstrap"
	case Guide:
		return "Guide"
	case SDP:
		return "SDP"
	case PID:
		return "PID"
	default:
		return "Datagrams"
	}
}

// State says whether a link holds.
type State string

// These are the states of a link. Their values are used in JSON.
const (
	Holds  State = "holds"
	Broken State = "broken"

	// NotJudged says that too little is known: the recording is too short, or the link leads to another multiplex.
	NotJudged State = "not_judged"
)

// Link is one step of the way to a picture.
type Link struct {
	Kind  Kind
	State State

	// Text says where the link leads, or why it is broken or not judged. It is a sentence without a capital or a stop,
	// and may hold any text that was on air.
	Text string
}

// Links is some links, in the order in which a handset follows them.
type Links []Link

// Break returns the first link that is broken.
func (l Links) Break() (Link, bool) {
	return l.first(Broken)
}

// Stop returns the first link that is broken, or else the first that is not judged. It reports false if all hold.
func (l Links) Stop() (Link, bool) {
	if link, ok := l.Break(); ok {
		return link, true
	}

	return l.first(NotJudged)
}

// State returns the worst state of any link.
func (l Links) State() State {
	if link, ok := l.Stop(); ok {
		return link.State
	}

	return Holds
}

func (l Links) first(state State) (Link, bool) {
	i := slices.IndexFunc(l, func(link Link) bool { return link.State == state })
	if i < 0 {
		return Link{}, false
	}

	return l[i], true
}

// Holds returns a link of the kind that holds.
func (k Kind) Holds(format string, values ...any) Link {
	return Link{Kind: k, State: Holds, Text: fmt.Sprintf(format, values...)}
}

// Broken returns a link of the kind that is broken.
func (k Kind) Broken(format string, values ...any) Link {
	return Link{Kind: k, State: Broken, Text: fmt.Sprintf(format, values...)}
}

// NotJudged returns a link of the kind that is not judged.
func (k Kind) NotJudged(format string, values ...any) Link {
	return Link{Kind: k, State: NotJudged, Text: fmt.Sprintf(format, values...)}
}

// fails returns a link of the kind that is broken if that is certain, and otherwise not judged.
func (k Kind) fails(certain bool, format string, values ...any) Link {
	if certain {
		return k.Broken(format, values...)
	}

	return k.NotJudged(format, values...)
}
