package verify

import (
	"fmt"
	"strings"

	"github.com/asticode/go-astits"

	ipmac "github.com/dvbh-playout/dvbh/int"
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

// Node is a table, a part of a table, or a value.
type Node struct {
	// Label tells the node from its siblings.
	Label string `json:"label"`
	Value string `json:"value,omitempty"`
	// Note is what follows from other nodes, or changes by itself. It is never compared.
	Note     string  `json:"note,omitempty"`
	Children []*Node `json:"children,omitempty"`

	// pid and version are set only in the node of a whole table.
	pid     ts.PID
	version uint8
}

// add appends a child with a formatted value, and returns the child.
func (n *Node) add(label, format string, args ...any) *Node {
	child := &Node{Label: label, Value: fmt.Sprintf(format, args...)}
	n.Children = append(n.Children, child)

	return child
}

func (n *Node) addTable(label string, pid ts.PID, version uint8) *Node {
	table := n.add(label, "PID %v", pid)
	table.Note = fmt.Sprint("version ", version)
	table.pid = pid
	table.version = version

	return table
}

// Tree returns a node for each table, in the order in which a handset walks them.
func Tree(s *terminal.Signalling) []*Node {
	var root Node

	if s.NIT != nil {
		nit := root.addTable("NIT", psisi.PIDNIT, s.NIT.Version)
		nit.addNetwork("network_id", s.NIT)
	}

	for _, bouquet := range s.BATs {
		bat := root.addTable(fmt.Sprint("BAT of bouquet ", bouquet.ID), psisi.PIDSDT, bouquet.Version)
		bat.addNetwork("bouquet_id", bouquet)
	}

	if s.PAT != nil {
		pat := root.addTable("PAT", psisi.PIDPAT, s.PAT.Version)
		pat.addPAT(s)
	}

	if s.CAT != nil {
		cat := root.addTable("CAT", psisi.PIDCAT, s.CAT.Version)
		cat.addDescriptors(s.CAT.Descriptors)
	}

	for _, service := range s.Services {
		if service.PMT != nil {
			pmt := root.addTable(fmt.Sprint("PMT of service ", service.Number), service.PID, service.PMT.Version)
			pmt.addPMT(service.PMT)
		}
	}

	root.addINTs(s)

	if s.SDT != nil {
		sdt := root.addTable("SDT", psisi.PIDSDT, s.SDT.Version)
		sdt.addSDT(s.SDT)
	}

	if s.TOT != nil {
		tot := root.addTable("TOT", psisi.PIDTDT, 0)
		tot.Note = s.TOT.Time.Format("2006-01-02 15:04:05 UTC")
		tot.addDescriptors(s.TOT.Descriptors)
	}

	return root.Children
}

// addNetwork adds the content of a NIT or a BAT, which differ only in the name of their identifier.
func (n *Node) addNetwork(idName string, table *psisi.NIT) {
	n.add(idName, "0x%04X", table.ID)
	n.addDescriptors(table.Descriptors)

	for _, m := range table.Multiplexes {
		multiplex := n.add(multiplexName(m.TransportStreamID, m.OriginalNetworkID), "")
		multiplex.addDescriptors(m.Descriptors)
	}
}

func (n *Node) addPAT(s *terminal.Signalling) {
	n.add("transport_stream_id", "%d", s.PAT.TransportStreamID)

	for _, service := range s.Services {
		program := n.add(fmt.Sprint("service ", service.Number), "PMT on PID %v", service.PID)
		program.Note = service.Name().Name.String()
	}
}

func (n *Node) addPMT(table *psisi.PMT) {
	if table.PCRPID != ts.NullPID {
		n.add("PCR", "PID %v", table.PCRPID)
	}

	n.addDescriptors(table.Descriptors)

	for _, s := range table.Streams {
		stream := n.add(fmt.Sprint("PID ", s.PID), "stream_type 0x%02X", uint8(s.Type))
		stream.Note = streamTypeName(s.Type)
		stream.addDescriptors(s.Descriptors)
	}
}

func streamTypeName(t psisi.StreamType) string {
	switch t {
	case psisi.StreamDVBH:
		return "MPE with time slicing or MPE-FEC"
	case psisi.StreamMPE:
		return "DSM-CC sections"
	case psisi.StreamPrivateSections:
		return "private sections"
	default:
		return astits.StreamType(t).String()
	}
}

// addINTs adds a table for each platform, with the routes that the table gives.
func (n *Node) addINTs(s *terminal.Signalling) {
	nodes := map[*ipmac.Table]*Node{}

	for _, table := range s.INTs {
		node := n.addTable(fmt.Sprint("INT of platform ", table.Platform), table.PID, table.Version)
		node.addDescriptors(table.Descriptors)
		nodes[table.Table] = node
	}

	for _, route := range s.Routes {
		nodes[route.INT.Table].addRoute(route, s.PAT != nil)
	}
}

// addRoute adds one stream location of an INT. It takes the location to be in this multiplex while
// there is no PAT to tell by.
func (n *Node) addRoute(r *terminal.Route, hasPAT bool) {
	multiplex := multiplexName(r.TransportStreamID, r.OriginalNetworkID)

	label := fmt.Sprintf("service %d, component %d", r.ServiceID, r.ComponentTag)
	if !r.Here && hasPAT {
		label += " of " + multiplex
	}

	route := n.add(label, "")
	if r.Component != nil {
		route.Note = fmt.Sprint("leads to PID ", r.Component.PID)
	} else if r.Here {
		route.Note = "leads nowhere"
	}

	route.add("location", "network 0x%04X, %s", r.NetworkID, multiplex)
	route.addDescriptors(r.Entry.Targets)

	if r.Descriptor != nil {
		route.addDescriptor(*r.Descriptor)
	}

	for _, d := range r.Entry.Operational {
		switch d.(type) {
		case ipmac.StreamLocation, psisi.TimeSliceFEC:
			// Each route shows its own.
		default:
			route.addDescriptor(d)
		}
	}
}

func (n *Node) addSDT(table *psisi.SDT) {
	n.add("multiplex", "%s", multiplexName(table.TransportStreamID, table.OriginalNetworkID))

	for _, s := range table.Services {
		service := n.add(fmt.Sprint("service ", s.ID), "%s", serviceStatus(s))
		service.addDescriptors(s.Descriptors)
	}
}

func serviceStatus(s psisi.SDTService) string {
	status := []string{fmt.Sprint("running_status ", s.RunningStatus)}

	if s.Scrambled {
		status = append(status, "scrambled")
	}

	if s.EITPresentFollowing {
		status = append(status, "EIT present/following")
	}

	if s.EITSchedule {
		status = append(status, "EIT schedule")
	}

	return strings.Join(status, ", ")
}
