package campaign

import (
	"github.com/dvbh-playout/dvbh/internal/send/playout"
)

// These queueing disciplines are named for what they let through.
const (
	halfTheRate = "tbf rate 2800kbit burst 8000 limit 8000"
	nothing     = "pfifo limit 0"
)

func linkTargets() []target {
	return []target{
		outputLinkTarget(groupLink, groupOutput),
		outputLinkTarget(unicastLink, unicastOutput),
		{name: "input link", faults: []fault{
			{name: "no carrier", play: breakInput(takeCarrier, about("Remote", playout.InputSilent))},
			{name: "deleted", play: breakInput(deleteLink, about("239.1.1.4", playout.InputDown))},
			{name: "drops", play: breakInput(dropAll, about("Remote", playout.InputSilent))},
		}},
	}
}

func outputLinkTarget(name, output string) target {
	down := about(output, playout.OutputDown)

	return target{name: name + " link", faults: []fault{
		{name: "no carrier", play: breakOutput(name, takeCarrier, down)},
		{name: "deleted", play: breakOutput(name, deleteLink, down)},
		{name: "drops", play: breakOutput(name, dropHalf, about(output, playout.OutputLoss))},
	}}
}

// breakage breaks a link, and returns the function that mends it.
type breakage func(*link) (mend func())

func (l *link) with(broken breakage) trouble {
	return func() (mend func()) { return broken(l) }
}

func takeCarrier(l *link) (mend func()) {
	l.site.command("ip link set dev %s down", l.far())

	return func() { l.site.command("ip link set dev %s up", l.far()) }
}

func deleteLink(l *link) (mend func()) {
	l.site.command("ip link delete dev %s", l.name)

	return l.create
}

// dropHalf lets only half of the multiplex's rate leave this host.
func dropHalf(l *link) (mend func()) {
	l.site.command("tc qdisc add dev %s root %s", l.name, halfTheRate)

	return func() { l.site.command("tc qdisc delete dev %s root", l.name) }
}

// dropAll lets nothing leave the far host.
func dropAll(l *link) (mend func()) {
	l.site.command("tc qdisc add dev %s root %s", l.far(), nothing)

	return func() { l.site.command("tc qdisc delete dev %s root", l.far()) }
}

func breakOutput(name string, broken breakage, raised alarm) func(*episode) {
	return func(e *episode) {
		l := e.site.links[name]

		e.mayRaise(about(raised.text, playout.OutputDown, playout.OutputLoss))
		e.suffer(l.with(broken), raised)
		e.await("the output reaches the far end again", l.delivers())
	}
}

func breakInput(broken breakage, raised alarm) func(*episode) {
	return func(e *episode) {
		e.mayLose(e.site.encoders["Remote"])
		e.mayRaise(unseen("Remote"), about("Remote", playout.InputSilent), about("239.1.1.4", playout.InputDown))
		e.suffer(e.site.links[inputLink].with(broken), raised)
	}
}

// deleteBackupLink takes away the backup of a stream that does not need it at present.
func deleteBackupLink(e *episode) {
	e.suffer(e.site.links[backupLink].with(deleteLink), about("239.2.1.5", playout.InputDown))
}
