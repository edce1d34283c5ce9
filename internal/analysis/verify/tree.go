package verify

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/asticode/go-astits"

	ipmac "github.com/dvbh-playout/dvbh/int"
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

// Node is a table, a part of one, or a value. Its Label tells it from its siblings.
type Node struct {
	Label string `json:"label"`
	Value string `json:"value,omitempty"`
	// Note is what follows from other nodes, or changes by itself. It is never compared.
	Note     string  `json:"note,omitempty"`
	Children []*Node `json:"children,omitempty"`

	pid     ts.PID // of a table
	version uint8
}

func (n *Node) add(label, format string, args ...any) *Node {
	child := &Node{Label: label, Value: fmt.Sprintf(format, args...)}
	n.Children = append(n.Children, child)
	return child
}

func (n *Node) addTable(label string, pid ts.PID, version uint8) *Node {
	table := n.add(label, "PID %v", pid)
	table.Note, table.pid, table.version = fmt.Sprint("version ", version), pid, version
	return table
}

// Tree returns the tables in the order in which a handset walks them.
func Tree(s *terminal.Signalling) []*Node {
	var root Node
	if s.NIT != nil {
		root.addTable("NIT", psisi.PIDNIT, s.NIT.Version).addNetwork("network_id", s.NIT)
	}
	for _, bat := range s.BATs {
		root.addTable(fmt.Sprint("BAT of bouquet ", bat.ID), psisi.PIDSDT, bat.Version).addNetwork("bouquet_id", bat)
	}
	if s.PAT != nil {
		pat := root.addTable("PAT", psisi.PIDPAT, s.PAT.Version)
		pat.add("transport_stream_id", "%d", s.PAT.TransportStreamID)
		for _, service := range s.Services {
			pat.add(fmt.Sprint("service ", service.Number), "PMT on PID %v", service.PID).Note = service.Name().Name.String()
		}
	}
	if s.CAT != nil {
		root.addTable("CAT", psisi.PIDCAT, s.CAT.Version).addDescriptors(s.CAT.Descriptors)
	}
	for _, service := range s.Services {
		if service.PMT != nil {
			root.addTable(fmt.Sprint("PMT of service ", service.Number), service.PID, service.PMT.Version).addPMT(service.PMT)
		}
	}
	tables := map[*ipmac.Table]*Node{}
	for _, table := range s.INTs {
		tables[table.Table] = root.addTable(fmt.Sprint("INT of platform ", table.Platform), table.PID, table.Version)
		tables[table.Table].addDescriptors(table.Descriptors)
	}
	for _, route := range s.Routes {
		tables[route.INT.Table].addRoute(route, s.PAT != nil)
	}
	if s.SDT != nil {
		root.addTable("SDT", psisi.PIDSDT, s.SDT.Version).addSDT(s.SDT)
	}
	if s.TOT != nil {
		tot := root.addTable("TOT", psisi.PIDTDT, 0)
		tot.Note = s.TOT.Time.Format("2006-01-02 15:04:05 UTC")
		tot.addDescriptors(s.TOT.Descriptors)
	}
	return root.Children
}

func (n *Node) addNetwork(idName string, t *psisi.NIT) {
	n.add(idName, "0x%04X", t.ID)
	n.addDescriptors(t.Descriptors)
	for _, m := range t.Multiplexes {
		n.add(multiplexName(m.TransportStreamID, m.OriginalNetworkID), "").addDescriptors(m.Descriptors)
	}
}

var streamTypeNames = map[psisi.StreamType]string{
	psisi.StreamDVBH: "MPE with time slicing or MPE-FEC", psisi.StreamMPE: "DSM-CC sections", psisi.StreamPrivateSections: "private sections",
}

func (n *Node) addPMT(t *psisi.PMT) {
	if t.PCRPID != ts.NullPID {
		n.add("PCR", "PID %v", t.PCRPID)
	}
	n.addDescriptors(t.Descriptors)
	for _, s := range t.Streams {
		stream := n.add(fmt.Sprint("PID ", s.PID), "stream_type 0x%02X", uint8(s.Type))
		if stream.Note = streamTypeNames[s.Type]; stream.Note == "" {
			stream.Note = astits.StreamType(s.Type).String()
		}
		stream.addDescriptors(s.Descriptors)
	}
}

func (n *Node) addSDT(t *psisi.SDT) {
	n.add("multiplex", "%s", multiplexName(t.TransportStreamID, t.OriginalNetworkID))
	for _, s := range t.Services {
		status := []string{fmt.Sprint("running_status ", s.RunningStatus)}
		for i, set := range []bool{s.Scrambled, s.EITPresentFollowing, s.EITSchedule} {
			if set {
				status = append(status, []string{"scrambled", "EIT present/following", "EIT schedule"}[i])
			}
		}
		n.add(fmt.Sprint("service ", s.ID), "%s", strings.Join(status, ", ")).addDescriptors(s.Descriptors)
	}
}

// addRoute takes a route to be local while there is no PAT to tell by.
func (n *Node) addRoute(r *terminal.Route, hasPAT bool) {
	label := fmt.Sprintf("service %d, component %d", r.ServiceID, r.ComponentTag)
	if !r.Here && hasPAT {
		label += " of " + multiplexName(r.TransportStreamID, r.OriginalNetworkID)
	}
	route := n.add(label, "")
	if r.Component != nil {
		route.Note = fmt.Sprint("leads to PID ", r.Component.PID)
	} else if r.Here {
		route.Note = "leads nowhere"
	}
	route.add("location", "network 0x%04X, %s", r.NetworkID, multiplexName(r.TransportStreamID, r.OriginalNetworkID))
	route.addDescriptors(r.Entry.Targets)
	if r.Descriptor != nil {
		route.addDescriptor(*r.Descriptor)
	}
	for _, d := range r.Entry.Operational {
		switch d.(type) {
		case ipmac.StreamLocation, psisi.TimeSliceFEC:
		default:
			route.addDescriptor(d)
		}
	}
}

func (n *Node) addDescriptors(loop []psisi.Descriptor) {
	for _, d := range loop {
		n.addDescriptor(d)
	}
}

func quoted(t psisi.Text) string { return strconv.Quote(t.String()) }

func language(c psisi.Code) string { return strings.ToLower(psisi.Text(c[:]).String()) }

func onOff(on bool) string { return []string{"off", "on"}[bit(on)] }
