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
	maxSectionFile = 4 << 20
	// strayPID takes the sections whose PID no table gives.
	strayPID = ts.NullPID - 1
)

// Packets reads a file of sections, and puts each on the PID that the others give it.
func Packets(file io.Reader) ([]ts.Packet, error) {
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
		sections, offset = append(sections, data[offset:][:size]), offset+size
	}

	// The PAT places the PMTs, and then those place the INTs.
	known := terminal.SignallingOf(nil, nil)
	var byPID map[ts.PID][]ts.Section
	for range 3 {
		byPID = map[ts.PID][]ts.Section{}
		for _, s := range sections {
			pid := pidOf(s, known)
			byPID[pid] = append(byPID[pid], s)
		}
		known = terminal.SignallingOf(byPID, nil)
	}
	var packets []ts.Packet
	for pid := range ts.NullPID {
		packets = (&ts.Packer{PID: pid}).Append(packets, byPID[pid]...)
	}
	return packets, nil
}

func pidOf(s ts.Section, known *terminal.Signalling) ts.PID {
	if pid, fixed := terminal.FixedPID(s.TableID()); fixed {
		return pid
	}
	header, _ := ts.ParseHeader(s) // without one it stays a stray
	if service := known.Service(header.Extension); header.TableID == psisi.TablePMT && service != nil {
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
