package verify

import (
	"slices"
	"strings"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/mip"
	"github.com/dvbh-playout/dvbh/psisi"
)

// useSFN replaces the stream with a good one that has MIPs.
func (s *specimen) useSFN() {
	withSFN := strings.Replace(goodPlan, "1/4}", "1/4, sfn: on}", 1)
	s.stream = goodStream(s.t, withSFN, 8*time.Second)
	s.recountMIPs()
}

// editMIPs lets change alter the nth MIP, and counts the MIPs anew.
func (s *specimen) editMIPs(change func(n int, m *mip.MIP)) {
	for n, i := range s.stream.On(mip.PID) {
		m, _ := mip.Parse(&s.stream[i])
		change(n, &m)
		m.Put(&s.stream[i], uint8(n))
	}
}

// recountMIPs closes the gaps in the counter. Recount will not do, since a MIP's CRC covers its counter.
func (s *specimen) recountMIPs() {
	s.editMIPs(func(int, *mip.MIP) {})
}

// mipFaults are faults in the mega-frame initialization packets.
var mipFaults = []fault{
	{
		name:  "good MIPs",
		plant: (*specimen).useSFN,
	},
	{
		name:  "a wrong bit in a MIP",
		codes: "mip-structure",
		plant: func(s *specimen) {
			s.useSFN()
			s.packet(mip.PID, 3)[9] ^= 1
		},
	},
	{
		name:  "a MIP's function that is too short",
		codes: "mip-structure",
		plant: func(s *specimen) {
			s.useSFN()
			s.editMIPs(func(_ int, m *mip.MIP) {
				short := mip.Function{Tag: mip.TagFrequencyOffset, Body: []byte{0, 1}}
				m.Transmitters = []mip.Transmitter{{ID: 1, Functions: []mip.Function{short}}}
			})
		},
	},
	{
		name:  "one MIP left out",
		codes: "mip-presence",
		plant: func(s *specimen) {
			s.useSFN()
			s.stream.Silence(s.stream.On(mip.PID)[3])
			s.recountMIPs()
		},
	},
	{
		name:  "MIPs that stop",
		codes: "mip-presence",
		plant: func(s *specimen) {
			s.useSFN()
			s.stream.Silence(s.stream.On(mip.PID)[3:]...)
		},
	},
	{
		name:  "a second MIP in a mega-frame",
		codes: "mip-presence",
		plant: func(s *specimen) {
			s.useSFN()
			s.stream[s.nullRun()] = *s.packet(mip.PID, 1)
			s.recountMIPs()
		},
	},
	{
		name:  "a wrong pointer",
		codes: "mip-pointer",
		plant: func(s *specimen) {
			s.useSFN()
			s.editMIPs(func(n int, m *mip.MIP) {
				if n == 3 {
					m.Pointer--
				}
			})
		},
	},
	{
		name:  "a periodic MIP that moves",
		codes: "mip-periodicity",
		plant: func(s *specimen) {
			s.useSFN()

			from := s.stream.On(mip.PID)[4]
			to := from + slices.IndexFunc(s.stream[from:], isNull)

			m, _ := mip.Parse(&s.stream[from])
			m.Pointer -= uint16(to - from)
			m.Put(&s.stream[to], 4)
			s.stream.Silence(from)
		},
	},
	{
		name:  "time stamps that step",
		codes: "mip-timing",
		plant: func(s *specimen) {
			s.useSFN()
			s.editMIPs(func(n int, m *mip.MIP) {
				if n > 3 {
					m.TimeStamp += time.Microsecond
				}
			})
		},
	},
	{
		name:  "MIPs that deny MPE-FEC",
		codes: "mip-tps",
		plant: func(s *specimen) {
			s.useSFN()
			s.editMIPs(func(_ int, m *mip.MIP) { m.MPEFEC = false })
		},
	},
	{
		name:  "MIPs with another guard interval",
		codes: "mip-rate mip-timing mip-tps",
		plant: func(s *specimen) {
			s.useSFN()
			s.editMIPs(func(_ int, m *mip.MIP) { m.Modulation.GuardInterval = psisi.Guard1of8 })
		},
	},
	{
		name:  "MIPs that the plan does not have",
		codes: "plan-differs",
		plant: func(s *specimen) {
			s.useSFN()
			s.plan = goodPlan
		},
	},
}
