package planimport

import (
	"fmt"
	"io"

	ipmac "github.com/dvbh-playout/dvbh/int"
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	// maxSectionFile is the size of the largest file of sections, in bytes.
	maxSectionFile = 4 << 20
	// strayPID takes the sections whose PID no table gives.
	strayPID = ts.NullPID - 1
)

// Packets reads a file of sections, and returns them as packets that a terminal can read. Such a
// file has no PIDs, so each section goes on the PID that the other sections give it.
func Packets(file io.Reader) ([]ts.Packet, error) {
	sections, err := readSections(file)
	if err != nil {
		return nil, err
	}

	byPID := assignPIDs(sections)

	var packets []ts.Packet

	for pid := range ts.NullPID {
		packer := ts.Packer{PID: pid}
		packets = packer.Append(packets, byPID[pid]...)
	}

	return packets, nil
}

func readSections(file io.Reader) ([]ts.Section, error) {
	data, err := io.ReadAll(io.LimitReader(file, maxSectionFile+1))
	if err != nil {
		return nil, err
	}

	if len(data) > maxSectionFile {
		return nil, fmt.Errorf("a file of sections may have up to %d MiB", maxSectionFile>>20)
	}

	var sections []ts.Section

	for offset := 0; offset < len(data); {
		size := ts.SectionSize(data[offset:])
		if size == 0 || offset+size > len(data) {
			return nil, fmt.Errorf("the section at byte %d is cut off", offset)
		}

		sections = append(sections, data[offset:offset+size])
		offset += size
	}

	return sections, nil
}

// assignPIDs sorts sections by PID in three passes. The first places the tables that have a fixed
// PID. In the second the PAT places the PMTs, and in the third the PMTs place the INTs.
func assignPIDs(sections []ts.Section) map[ts.PID][]ts.Section {
	const passes = 3

	var byPID map[ts.PID][]ts.Section

	for range passes {
		known := terminal.SignallingOf(byPID, nil)
		byPID = map[ts.PID][]ts.Section{}

		for _, s := range sections {
			pid := pidOf(s, known)
			byPID[pid] = append(byPID[pid], s)
		}
	}

	return byPID
}

// pidOf returns the PID of a section, as far as the known tables tell it.
func pidOf(s ts.Section, known *terminal.Signalling) ts.PID {
	if pid, isFixed := terminal.FixedPID(s.TableID()); isFixed {
		return pid
	}

	header, _ := ts.ParseHeader(s) // a section without a header stays a stray
	if service := known.Service(header.Extension); service != nil && header.TableID == psisi.TablePMT {
		return service.PID
	}

	table, err := ipmac.Parse(s)
	if err != nil {
		return strayPID
	}

	for _, service := range known.Services {
		for _, c := range service.Components {
			if c.Announces(table.Platform) {
				return c.PID
			}
		}
	}

	return strayPID
}
