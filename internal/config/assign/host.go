package assign

import (
	"fmt"

	"github.com/dvbh-playout/dvbh/internal/config/document"
	"github.com/dvbh-playout/dvbh/internal/config/model"
	"github.com/dvbh-playout/dvbh/internal/config/spelling"
	"github.com/dvbh-playout/dvbh/psisi"
)

// reserveHost takes the identifiers of the shared multiplex, each under the name of what has it. A
// later name replaces an earlier one, so the vaguest comes first.
func (a *assigner) reserveHost() {
	host := &a.plan.Host

	for _, pid := range host.PIDs {
		a.pids.Reserve(pid, inHost("on air"))
	}

	if host.CAT != nil {
		a.reserveCA(host.CAT.Descriptors, "the EMMs")
	}

	for _, pmt := range host.PMTs {
		a.reserveHostPMT(pmt, hostServiceName(host, pmt.ServiceID))
	}

	for _, service := range model.HostServices(host) {
		a.serviceIDs.Reserve(service.ID, inHost(hostServiceName(host, service.ID)))
	}

	for _, program := range model.HostPrograms(host) {
		name := hostServiceName(host, program.Number)

		a.serviceIDs.Reserve(program.Number, inHost(name))
		a.pids.Reserve(program.PID, inHost("the PMT of "+name))
	}
}

func (a *assigner) reserveHostPMT(pmt *psisi.PMT, serviceName string) {
	a.pids.Reserve(pmt.PCRPID, inHost("the PCR of "+serviceName))
	a.reserveCA(pmt.Descriptors, "the ECMs of "+serviceName)

	for _, s := range pmt.Streams {
		a.pids.Reserve(s.PID, inHost("a stream of "+serviceName))
		a.reserveCA(s.Descriptors, "the ECMs of "+serviceName)
	}
}

// reserveCA takes the PIDs that the CA descriptors of a loop point at.
func (a *assigner) reserveCA(loop []psisi.Descriptor, what string) {
	for _, ca := range psisi.Find[psisi.CA](loop) {
		a.pids.Reserve(ca.PID, inHost(what))
	}
}

// inHost returns a holder of identifiers that is a part of the shared multiplex.
func inHost(what string) document.Value {
	return document.Elsewhere(what + " in the shared multiplex")
}

// hostServiceName returns what a message calls one of the host's services, in the middle of a
// sentence.
func hostServiceName(host *model.Host, id uint16) string {
	for _, service := range model.HostServices(host) {
		if service.ID != id {
			continue
		}

		if names := psisi.Find[psisi.Service](service.Descriptors); len(names) > 0 {
			return fmt.Sprintf("service %d, %s,", id, spelling.Quote(names[0].Name.String()))
		}
	}

	return fmt.Sprint("service ", id)
}
