package psisi

import (
	"fmt"

	"github.com/dvbh-playout/dvbh/internal/format/wire"
	"github.com/dvbh-playout/dvbh/ts"
)

// Running is the value of [SDTService.RunningStatus] for a service that is on air.
const Running = 4

// sdtRoom is how many bytes a section has for services, after original_network_id and a reserved byte.
const sdtRoom = maxBody - 3

// These fields follow a service's id.
const (
	sdtReservedBits         = 0xFC
	flagEITSchedule         = 0x02
	flagEITPresentFollowing = 0x01

	runningStatusShift = 13
	flagFreeCAMode     = 0x1000
)

// SDT is the service description table (EN 300 468, 5.2.3).
//
//	original_network_id:16 reserved:8 services
type SDT struct {
	Other             bool // whether it describes another multiplex than the one that carries it
	TransportStreamID uint16
	OriginalNetworkID uint16
	Version           uint8
	Services          []SDTService
}

// SDTService is an entry of the SDT. It describes one service.
//
//	service_id:16 reserved:6 EIT_schedule:1 EIT_present_following:1
//	running_status:3 free_CA_mode:1 descriptors_loop_length:12 descriptors
type SDTService struct {
	ID                  uint16
	EITSchedule         bool
	EITPresentFollowing bool
	RunningStatus       uint8
	Scrambled           bool // free_CA_mode
	Descriptors         []Descriptor
}

// Sections returns the table as it goes on air. A service's entry is never split (TR 101 211, 4.1.11),
// so the error wraps [ErrTooLong] if an entry does not fit one section.
func (t *SDT) Sections() ([]ts.Section, error) {
	var entries [][]byte

	for _, service := range t.Services {
		entry, err := service.marshal()
		if err != nil {
			return nil, err
		}

		entries = append(entries, entry)
	}

	var bodies [][]byte

	for _, services := range packEntries(entries, sdtRoom) {
		const reserved = 0xFF

		bodies = append(bodies, wire.Builder{}.U16(t.OriginalNetworkID).U8(reserved).Bytes(services))
	}

	header := ts.Header{TableID: TableSDT, Private: true, Extension: t.TransportStreamID, Version: t.Version}
	if t.Other {
		header.TableID = TableSDTOther
	}

	return NumberSections(header, bodies)
}

func (s SDTService) marshal() ([]byte, error) {
	loop, err := marshalLoop(s.Descriptors)
	if err != nil {
		return nil, err
	}

	eitFlags := sdtReservedBits |
		wire.Flag(s.EITSchedule, flagEITSchedule) |
		wire.Flag(s.EITPresentFollowing, flagEITPresentFollowing)

	statusAndLength := uint16(s.RunningStatus)<<runningStatusShift | uint16(len(loop))
	if s.Scrambled {
		statusAndLength |= flagFreeCAMode
	}

	entry := wire.Builder{}.U16(s.ID).U8(eitFlags).U16(statusAndLength).Bytes(loop)
	if len(entry) > sdtRoom {
		return nil, fmt.Errorf("the SDT entry of service %d is %w: %d bytes, the limit is %d",
			s.ID, ErrTooLong, len(entry), sdtRoom)
	}

	return entry, nil
}

// ParseSDT reads an SDT from its sections.
func ParseSDT(sections ...ts.Section) (*SDT, error) {
	t := new(SDT)
	err := readSections("SDT", sections, []ts.TableID{TableSDT, TableSDTOther}, t.readSection)

	return t, err
}

func (t *SDT) readSection(header ts.Header, r *wire.Reader) {
	t.Other = header.TableID == TableSDTOther
	t.TransportStreamID = header.Extension
	t.Version = header.Version
	t.OriginalNetworkID = r.U16()
	r.U8() // reserved

	for r.More() {
		t.Services = append(t.Services, readSDTService(r))
	}
}

func readSDTService(r *wire.Reader) SDTService {
	id := r.U16()
	eitFlags := r.U8()
	statusAndLength := r.U16()
	loop := r.Bytes(int(statusAndLength & loopLengthMask))

	return SDTService{
		ID:                  id,
		EITSchedule:         eitFlags&flagEITSchedule != 0,
		EITPresentFollowing: eitFlags&flagEITPresentFollowing != 0,
		RunningStatus:       uint8(statusAndLength >> runningStatusShift),
		Scrambled:           statusAndLength&flagFreeCAMode != 0,
		Descriptors:         decodeLoop(r, loop),
	}
}
