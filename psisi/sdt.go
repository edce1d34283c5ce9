package psisi

import (
	"fmt"

	"github.com/dvbh-playout/dvbh/internal/format/wire"
	"github.com/dvbh-playout/dvbh/ts"
)

// Running is the running_status of a service that is on air.
const Running = 4

// SDT is the service description table (EN 300 468, 5.2.3).
type SDT struct {
	Other             bool // it describes another multiplex
	TransportStreamID uint16
	OriginalNetworkID uint16
	Version           uint8
	Services          []SDTService
}

// SDTService describes one service.
//
//	service_id:16 reserved:6 EIT_schedule:1 EIT_present_following:1
//	running_status:3 free_CA_mode:1 descriptors_loop_length:12
type SDTService struct {
	ID                  uint16
	EITSchedule         bool
	EITPresentFollowing bool
	RunningStatus       uint8
	Scrambled           bool
	Descriptors         []Descriptor
}

// Sections returns the table as it goes on air. A service's description is
// never split (TR 101 211, 4.1.11), so it must fit one section.
func (t *SDT) Sections() ([]ts.Section, error) {
	const room = maxBody - 3
	var entries, bodies [][]byte
	for _, s := range t.Services {
		loop, err := marshalLoop(s.Descriptors)
		if err != nil {
			return nil, err
		}
		status := s.RunningStatus<<5 | wire.Flag(s.Scrambled, 0x10)
		entry := wire.Builder{}.U16(s.ID).
			U8(0xFC | wire.Flag(s.EITSchedule, 2) | wire.Flag(s.EITPresentFollowing, 1)).
			U16(uint16(status)<<8 | uint16(len(loop))).Bytes(loop)
		if len(entry) > room {
			return nil, fmt.Errorf("the SDT entry of service %d is %w: %d bytes, the limit is %d", s.ID, ErrTooLong, len(entry), room)
		}
		entries = append(entries, entry)
	}
	for len(bodies) == 0 || len(entries) > 0 {
		var services []byte
		services, entries = wire.Take(entries, room)
		bodies = append(bodies, wire.Builder{}.U16(t.OriginalNetworkID).U8(0xFF).Bytes(services))
	}
	header := ts.Header{TableID: TableSDT, Private: true, Extension: t.TransportStreamID, Version: t.Version}
	if t.Other {
		header.TableID = TableSDTOther
	}
	return NumberSections(header, bodies)
}

// ParseSDT reads an SDT.
func ParseSDT(sections ...ts.Section) (*SDT, error) {
	t := new(SDT)
	return t, readSections("SDT", sections, []ts.TableID{TableSDT, TableSDTOther}, func(h ts.Header, r *wire.Reader) {
		t.Other, t.TransportStreamID, t.Version = h.TableID == TableSDTOther, h.Extension, h.Version
		t.OriginalNetworkID = r.U16()
		r.U8()
		for r.More() {
			id, eit, status := r.U16(), r.U8(), r.U16()
			t.Services = append(t.Services, SDTService{
				ID:                  id,
				EITSchedule:         eit&2 != 0,
				EITPresentFollowing: eit&1 != 0,
				RunningStatus:       uint8(status >> 13),
				Scrambled:           status&0x1000 != 0,
				Descriptors:         readLoop(r, r.Bytes(int(status&0x0FFF))),
			})
		}
	})
}
