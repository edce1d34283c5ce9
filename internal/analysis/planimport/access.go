package planimport

import (
	"github.com/dvbh-playout/dvbh/internal/analysis/verify"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

func addSystem(e *entry, ca psisi.CA) {
	if e.add("system_id", "0x%04X", ca.System); len(ca.Data) > 0 {
		e.add("private_data", `"%X"`, ca.Data)
	}
}

// addAccess notes a service's ECMs. They cannot be planned without the multiplex that they come from.
func addAccess(service *entry, pmt *psisi.PMT) {
	if pmt == nil {
		return
	}
	for _, ca := range psisi.Find[psisi.CA](pmt.Descriptors) {
		service.child("ca").refusal = "it needs shared, which brings the ECMs"
		e := service.child("ca").item("")
		addSystem(e, ca)
		e.add("ecm_pid", "%v", ca.PID)
	}
}

// addEMMs adds the MPE that only the CAT announces.
func (b *builder) addEMMs(measures map[ts.PID]*verify.Measure, taken map[ts.PID]bool) {
	if b.air.CAT == nil {
		return
	}
	for _, ca := range psisi.Find[psisi.CA](b.air.CAT.Descriptors) {
		from := source{component: b.air.Component(ca.PID), measure: measures[ca.PID]}
		if taken[ca.PID] || len(from.flows()) == 0 {
			continue
		}
		e := b.root.child("emms").item("")
		addSystem(e, ca)
		b.addStream(e, from)
		taken[ca.PID] = true
	}
}
