package verify

import (
	"slices"
	"strings"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
	"github.com/dvbh-playout/dvbh/psisi"
)

// tableFaults are faults in how tables are sent.
var tableFaults = []fault{
	{
		name:  "a pause in the PAT",
		codes: "pat-interval",
		plant: func(s *specimen) {
			s.withhold(psisi.PIDPAT, 10, 16)
		},
	},
	{
		name:  "no PMT",
		codes: "pmt-interval",
		plant: func(s *specimen) {
			s.withhold(newsPMT, 0, toTheEnd)
		},
	},
	{
		name:  "a pause in the SDT",
		codes: "sdt-interval",
		plant: func(s *specimen) {
			s.withhold(psisi.PIDSDT, 1, 2)
		},
	},
	{
		name:  "a NIT that stops",
		codes: "nit-interval",
		plant: func(s *specimen) {
			s.lengthen(14 * time.Second)
			s.withhold(psisi.PIDNIT, 1, toTheEnd)
		},
	},
	{
		name:  "no NIT",
		codes: "nit-interval",
		plant: func(s *specimen) {
			s.lengthen(14 * time.Second)
			s.withhold(psisi.PIDNIT, 0, toTheEnd)
		},
	},
	{
		name:  "no INT",
		codes: "int-interval",
		plant: func(s *specimen) {
			s.lengthen(32 * time.Second)
			s.withhold(intPID, 0, toTheEnd)
		},
	},
	{
		name:  "no TDT",
		codes: "tdt-interval",
		plant: func(s *specimen) {
			s.lengthen(32 * time.Second)
			s.withhold(psisi.PIDTDT, 0, toTheEnd)
		},
	},
	{
		name:  "a TOT that stops",
		codes: "table-interval",
		plant: func(s *specimen) {
			s.lengthen(32 * time.Second)

			isTDT := func(section *fixture.Section) bool { return section.TableID() == psisi.TableTDT }
			laterTOTs := slices.DeleteFunc(s.stream.Sections(psisi.PIDTDT)[2:], isTDT)
			s.lose(laterTOTs)
			s.stream.Recount(psisi.PIDTDT)
		},
	},
	{
		name:  "a NIT twice within five packets",
		codes: "table-too-often",
		plant: func(s *specimen) {
			at := s.nullRun()
			nit := *s.packet(psisi.PIDNIT, 0)

			s.stream[at] = nit
			s.stream[at+5] = nit
			s.stream.Recount(psisi.PIDNIT)
		},
	},
	{
		name:  "another table on the PAT's PID",
		codes: "table-id",
		plant: func(s *specimen) {
			flipBits(tableIDAt, 0x02, s.stream.Sections(psisi.PIDPAT)[9])
		},
	},
	{
		name:  "a scrambled PMT",
		codes: "table-scrambled",
		plant: func(s *specimen) {
			s.packet(newsPMT, 9)[3] |= 0x80
		},
	},
	{
		name:  "an SDT that changes under one version",
		codes: "table-version",
		plant: func(s *specimen) {
			flipBits(20, 1, s.stream.Sections(psisi.PIDSDT)[1:]...)
		},
	},
	{
		name:  "an INT with another version than announced",
		codes: "int-version",
		plant: func(s *specimen) {
			flipBits(versionAt, 2, s.stream.Sections(intPID)...)
		},
	},
	{
		name:  "a wrong platform_id_hash",
		codes: "platform-hash",
		plant: func(s *specimen) {
			flipBits(extensionLowAt, 1, s.stream.Sections(intPID)...)
		},
	},
	{
		name:  "another service name than planned",
		codes: "plan-differs",
		plant: func(s *specimen) {
			s.plan = strings.Replace(goodPlan, "News", "Olds", 1)
		},
	},
}
