package verify

import (
	"bytes"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

// These are the PIDs of the stream that broadcastData makes.
const (
	timedPID    ts.PID = 0x101
	carouselPID ts.PID = 0x102
	dataPMT     ts.PID = 0x1000
)

// broadcastData replaces the stream with a good one that has synchronous data and an object carousel.
func (s *specimen) broadcastData() {
	timed := dataStream("synchronous", "rate: 64 kbit/s")
	carousel := dataStream("object-carousel", "rate: 400 kbit/s")

	p := fixture.Plan(s.t, planHead+"- streams: ["+timed+", "+carousel+"]")
	s.stream = fixture.Encapsulate(s.t, p, 8*time.Second)
}

// overwrite plants a fault in the sections of a PID of data broadcasting, from one section on.
// Where it finds the bytes old, it writes the replacement over their start. Both are in hexadecimal.
func overwrite(pid ts.PID, fromSection int, old, replacement string) func(*specimen) {
	return func(s *specimen) {
		s.broadcastData()

		for _, section := range s.stream.Sections(pid)[fromSection:] {
			at := bytes.Index(section.Section, judge.Hex(old))
			isWhole := len(section.Section) == ts.SectionSize(section.Section)

			if at >= 0 && isWhole {
				copy(section.Section[at:], judge.Hex(replacement))
				section.Save()
			}
		}
	}
}

// editPES plants a fault in the header of each PES packet of the synchronous data.
func editPES(change func(header []byte)) func(*specimen) {
	return func(s *specimen) {
		s.broadcastData()

		for _, i := range s.stream.On(timedPID) {
			if s.stream[i].UnitStart() {
				change(s.stream[i].Payload())
			}
		}
	}
}

// dataFaults are faults in the data streams that are not MPE.
var dataFaults = []fault{
	{
		name:  "good data streams",
		plant: (*specimen).broadcastData,
	},
	{
		name:  "a wrong stream_type of a carousel",
		codes: "data-signalling",
		plant: overwrite(dataPMT, 0, "0B E102", "05"),
	},
	{
		name:  "another carousel id in the PMT",
		codes: "data-signalling",
		plant: overwrite(dataPMT, 0, "13 05 00000002", "13 05 00000003"),
	},
	{
		name:  "another component tag in the SDT",
		codes: "data-unannounced",
		plant: overwrite(psisi.PIDSDT, 0, "0007 02 10", "0007 09"),
	},
	{
		name:  "a wrong stream_id",
		codes: "pes-malformed",
		plant: editPES(func(header []byte) { header[3] = 0xBF }),
	},
	{
		name:  "a wrong PES_packet_length",
		codes: "pes-malformed",
		plant: editPES(func(header []byte) { header[5]++ }),
	},
	{
		name:  "a wrong data_identifier",
		codes: "pes-malformed",
		plant: editPES(func(header []byte) { header[14] = 0x22 }),
	},
	{
		name:  "a PTS in the past",
		codes: "pts-late",
		plant: editPES(func(header []byte) { header[11] = 1 }),
	},
	{
		name:  "a wrong magic number of BIOP",
		codes: "carousel-malformed",
		plant: overwrite(carouselPID, 0, "42494F50", "42494F51"),
	},
	{
		name:  "a module that changes under one version",
		codes: "carousel-version",
		plant: overwrite(carouselPID, 20, "42494F50", "42494F51"),
	},
	{
		name:  "a module that is announced and not sent",
		codes: "module-missing",
		plant: overwrite(carouselPID, 0, "0000000000000000 0000 0002 0001", "0000000000000000 0000 0002 0009"),
	},
	{
		name:  "too low a maximum bit rate",
		codes: "transport-buffer",
		plant: overwrite(dataPMT, 0, "0E 03", "0E 03 C00010"),
	},
	{
		name:  "too low a leak rate of the smoothing buffer",
		codes: "main-buffer",
		plant: overwrite(dataPMT, 0, "10 06", "10 06 C00010"),
	},
}
