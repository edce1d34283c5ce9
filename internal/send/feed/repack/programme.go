package repack

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	// maxProgrammes is the most programmes of a PAT that are looked at.
	maxProgrammes = 256

	// pmtRepeats is how often a programme's PMT must have come before the programmes ahead of it, whose PMTs have not,
	// count as absent. A stream that was filtered out of a multiplex often keeps the whole PAT.
	pmtRepeats = 3
)

// programmeFinder reads the PAT and the PMTs, and chooses a programme. It compares their bytes and not their versions,
// since an encoder that restarts begins with the same version again.
type programmeFinder struct {
	// wanted is the program_number, or 0 for the first programme with media.
	wanted uint16

	// chosen is the PMT of the programme, or nil while none is chosen.
	chosen *psisi.PMT

	patAssembler ts.Assembler
	patSections  []ts.Section
	hasPAT       bool

	programmes    []*programme
	pmtAssemblers map[ts.PID]*ts.Assembler
}

type programme struct {
	listed psisi.Program

	// pmt is nil until it has come. It was read from section, which has come so many times.
	pmt      *psisi.PMT
	section  ts.Section
	times    int
	hasMedia bool
}

// take takes a packet of any PID, and reports whether chosen has changed.
func (f *programmeFinder) take(packet *ts.Packet) (changed bool, err error) {
	if packet.PID() == psisi.PIDPAT {
		f.patAssembler.Push(packet, 0, func(section ts.Section, _ int64) { f.takePAT(section) })
	} else if assembler := f.pmtAssemblers[packet.PID()]; assembler != nil {
		assembler.Push(packet, 0, func(section ts.Section, _ int64) { f.takePMT(packet.PID(), section) })
	} else {
		return false, nil
	}

	before := f.chosen

	if f.choose(false) && f.chosen == nil && f.hasPAT {
		return false, f.lack()
	}

	return f.chosen != before, nil
}

func (f *programmeFinder) takePAT(section ts.Section) {
	header, _, err := section.Parse()
	if err != nil || header.TableID != psisi.TablePAT || header.Next || header.Number > header.Last {
		return
	}

	if len(f.patSections) != int(header.Last)+1 {
		f.patSections = make([]ts.Section, int(header.Last)+1)
	}

	if bytes.Equal(f.patSections[header.Number], section) {
		return
	}

	f.patSections[header.Number] = slices.Clone(section)

	if slices.ContainsFunc(f.patSections, func(s ts.Section) bool { return s == nil }) {
		return
	}

	// The sections do not fit together while a new version is arriving.
	if pat, err := psisi.ParsePAT(f.patSections...); err == nil {
		f.list(pat)
	}
}

// list takes the programmes of a PAT. Those that were listed before keep their PMTs.
func (f *programmeFinder) list(pat *psisi.PAT) {
	before := f.programmes

	f.hasPAT = true
	f.programmes = nil
	f.pmtAssemblers = map[ts.PID]*ts.Assembler{}

	for _, listed := range pat.Programs {
		if listed.Number == 0 || len(f.programmes) >= maxProgrammes && listed.Number != f.wanted {
			continue
		}

		p := &programme{listed: listed}
		if i := slices.IndexFunc(before, func(old *programme) bool { return old.listed == listed }); i >= 0 {
			p = before[i]
		}

		f.programmes = append(f.programmes, p)
		f.pmtAssemblers[listed.PID] = new(ts.Assembler)
	}
}

func (f *programmeFinder) takePMT(pid ts.PID, section ts.Section) {
	header, err := ts.ParseHeader(section)
	if err != nil || header.TableID != psisi.TablePMT || header.Next {
		return
	}

	for _, p := range f.programmes {
		if p.listed != (psisi.Program{Number: header.Extension, PID: pid}) {
			continue
		}

		if bytes.Equal(p.section, section) {
			p.times++

			return
		}

		// A damaged PMT is passed over, since it will come again.
		section = slices.Clone(section)

		if pmt, err := psisi.ParsePMT(section); err == nil {
			p.pmt = pmt
			p.section = section
			p.times++
			p.hasMedia = slices.ContainsFunc(listStreams(pmt), func(e entry) bool { return e.kind != kindOther })
		}

		return
	}
}

// choose sets chosen, and reports whether that is final because no PMT that matters is still to come. It stays with
// a programme for as long as that has media.
func (f *programmeFinder) choose(isLastChance bool) (isFinal bool) {
	if f.chosen != nil {
		for _, p := range f.programmes {
			if p.listed.Number == f.chosen.ServiceID && p.hasMedia {
				f.chosen = p.pmt

				return true
			}
		}
	}

	f.chosen = nil
	isFinal = true

	for _, p := range f.programmes {
		switch {
		case f.wanted != 0 && p.listed.Number != f.wanted:
		case p.pmt == nil:
			isFinal = false
		case p.hasMedia:
			if isFinal || isLastChance || p.times >= pmtRepeats {
				f.chosen = p.pmt
			}

			return isFinal
		}
	}

	return isFinal
}

// settle chooses among the PMTs that have come, and reports whether there is a programme.
func (f *programmeFinder) settle() bool {
	f.choose(true)

	return f.chosen != nil
}

// lack says why no programme has been chosen.
func (f *programmeFinder) lack() error {
	if !f.hasPAT {
		return errors.New("it has no PAT, so its streams cannot be told apart")
	}

	var numbers []string

	for _, p := range f.programmes {
		switch {
		case f.wanted != 0 && p.listed.Number != f.wanted:
			numbers = append(numbers, strconv.Itoa(int(p.listed.Number)))
		case p.pmt == nil:
			return fmt.Errorf("the PMT of programme %d does not come on PID %v", p.listed.Number, p.listed.PID)
		case f.wanted != 0:
			return fmt.Errorf("programme %d has no video or sound", f.wanted)
		}
	}

	if len(numbers) == 0 {
		return errors.New("it has no programme with video or sound")
	}

	return fmt.Errorf("it has no programme %d, only %s", f.wanted, strings.Join(numbers, ", "))
}
