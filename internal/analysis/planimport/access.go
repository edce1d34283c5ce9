package planimport

import (
	"github.com/dvbh-playout/dvbh/internal/analysis/verify"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

// addCASystem adds what a CA descriptor says of its conditional access system.
func addCASystem(e *entry, ca psisi.CA) {
	e.add("system_id", "0x%04X", ca.System)

	if len(ca.Data) > 0 {
		e.add("private_data", `"%X"`, ca.Data)
	}
}

// addECMs notes a service's ECMs as a comment. They cannot be planned without the multiplex that
// they come from.
func addECMs(service *entry, pmt *psisi.PMT) {
	for _, ca := range psisi.Find[psisi.CA](pmt.Descriptors) {
		list := service.child("ca")
		list.refusal = "it needs shared, which brings the ECMs"

		system := list.addMapping()
		addCASystem(system, ca)
		system.add("ecm_pid", "%v", ca.PID)
	}
}

// addEMMs adds the MPE streams that only the CAT announces, and marks their PIDs as taken.
func (b *builder) addEMMs(measures map[ts.PID]*verify.Measure, taken map[ts.PID]bool) {
	if b.air.CAT == nil {
		return
	}

	for _, ca := range psisi.Find[psisi.CA](b.air.CAT.Descriptors) {
		seen := observedStream{component: b.air.Component(ca.PID), measure: measures[ca.PID]}
		if taken[ca.PID] || len(seen.flows()) == 0 {
			continue
		}

		taken[ca.PID] = true

		emms := b.root.child("emms").addMapping()
		addCASystem(emms, ca)
		b.addStream(emms, seen)
	}
}
