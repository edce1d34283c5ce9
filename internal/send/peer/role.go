package peer

// Role is a host's part in a pair. It does not say which host is on air.
type Role string

// The names of the roles appear in the status and the metrics.
const (
	// Alone is a host that hears no other.
	Alone Role = "alone"

	// Leader is the host that goes on as it is.
	Leader Role = "leader"

	// Follower is the host that falls in step with the other.
	Follower Role = "follower"
)

// Roles holds every role.
var Roles = []Role{Alone, Leader, Follower}

// chooseRole returns the role that a host takes towards another whose header it has just heard. The
// host's own header has the role that it has had towards that instance so far, or Alone.
//
// A host without the key peer cannot follow, so it leads. Between two hosts that have the key, the one
// that has been on air for longer leads, and the roles then stay for as long as both instances do. The
// ages are read at different moments, so two hosts that start at once may claim the same role. Each sees
// that in the other's next message, and both settle it by the instances, which they compare alike.
func chooseRole(own, other Header) Role {
	claimed := Alone
	if other.Hears == own.Instance {
		claimed = other.Role
	}

	switch {
	case !own.Asks:
		return Leader
	case !other.Asks:
		return Follower
	case own.Role != Alone && own.Role == claimed:
		return leadsIf(own.Instance < other.Instance)
	case own.Role != Alone:
		return own.Role
	case claimed != Alone:
		return leadsIf(claimed == Follower)
	default:
		return leadsIf(own.Age > other.Age)
	}
}

func leadsIf(leads bool) Role {
	if leads {
		return Leader
	}

	return Follower
}
