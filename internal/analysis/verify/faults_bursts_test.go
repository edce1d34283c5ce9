package verify

import (
	"slices"
	"time"

	"github.com/dvbh-playout/dvbh/mpe"
	"github.com/dvbh-playout/dvbh/psisi"
)

// burstFaults are faults in time slicing.
var burstFaults = []fault{
	{
		name:  "delta-t one step too long",
		codes: "delta-t-late",
		plant: func(s *specimen) {
			editRealTime(func(r *mpe.RealTime) { r.DeltaT++ }, s.burst(slicedFECPID)[0])
		},
	},
	{
		name:  "delta-t far too long in one section",
		codes: "delta-t-late",
		plant: func(s *specimen) {
			editRealTime(func(r *mpe.RealTime) { r.DeltaT += 900 }, s.burst(slicedFECPID)[7])
		},
	},
	{
		name:  "delta-t too long without MPE-FEC",
		codes: "delta-t-late",
		plant: func(s *specimen) {
			editRealTime(func(r *mpe.RealTime) { r.DeltaT += 5 }, s.burst(slicedPID)[3])
		},
	},
	{
		name:  "delta-t too short",
		codes: "delta-t-early",
		plant: func(s *specimen) {
			editRealTime(func(r *mpe.RealTime) { r.DeltaT -= 3 }, s.burst(slicedFECPID)...)
		},
	},
	{
		name:  "delta-t 0 in one section",
		codes: "delta-t-zero",
		plant: func(s *specimen) {
			editRealTime(func(r *mpe.RealTime) { r.DeltaT = 0 }, s.burst(slicedFECPID)[7])
		},
	},
	{
		name:  "delta-t 0 in a whole burst",
		codes: "delta-t-zero",
		plant: func(s *specimen) {
			editRealTime(func(r *mpe.RealTime) { r.DeltaT = 0 }, s.burst(slicedFECPID)...)
		},
	},
	{
		name:  "one burst not sent",
		codes: "burst-missing",
		plant: func(s *specimen) {
			s.lose(s.burst(slicedFECPID))
			s.stream.Recount(slicedFECPID)
		},
	},
	{
		name:  "bursts that stop",
		codes: "burst-missing",
		plant: func(s *specimen) {
			packets := s.stream.On(slicedFECPID)
			from := slices.Index(packets, s.burst(slicedFECPID)[0].Packets[0])
			s.stream.Silence(packets[from:]...)
		},
	},
	{
		name:  "no burst in 11 s",
		codes: "stream-silent",
		plant: func(s *specimen) {
			s.lengthen(11 * time.Second)
			s.stream.Silence(s.stream.On(slicedPID)...)
		},
	},
	{
		name:  "no burst in more than any cycle",
		codes: "pid-missing",
		plant: func(s *specimen) {
			s.lengthen(43 * time.Second)
			s.stream.Silence(s.stream.On(slicedPID)...)
		},
	},
	{
		name:  "a NIT with a higher bit rate",
		codes: "bitrate-mismatch delta-t-late",
		plant: func(s *specimen) {
			s.editDelivery(func(d *psisi.TerrestrialDelivery) { d.Modulation.GuardInterval = psisi.Guard1of8 })
		},
	},
}
