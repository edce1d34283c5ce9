package watch

import (
	"bytes"
	"errors"
	"slices"

	"golang.org/x/text/language"

	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	// The stream stands alone, so its identifiers need only agree with each other. The network's is one for
	// temporary private use (TS 101 162).
	streamID  = 1
	networkID = 0xFF01
	programID = 1

	// The PAT and the PMT come each tableInterval. The SDT comes in every sdtRounds-th round of them, and the NIT and
	// the TDT in every nitRounds-th.
	tableInterval = 3 * pcrInterval
	sdtRounds     = 4
	nitRounds     = 16

	// Analysers time a stream by its mean rate, at which one large picture may last longer than the tables may pause.
	// So they also come after as many packets as make tableSpan at that rate, but not before minTablePackets.
	tableSpan       = clockRate / 4
	minTablePackets = 20

	// maxNameSize is the most bytes of the service's name in the SDT.
	maxNameSize = 250
)

// These are values of stream_type (ISO/IEC 13818-1, table 2-34), service_type (EN 300 468, 6.2.33) and descriptor_tag.
const (
	streamTypeADTS psisi.StreamType = 0x0F
	streamTypeH264 psisi.StreamType = 0x1B

	serviceRadio      = 0x0A
	serviceTelevision = 0x16

	tagRegistration = 0x05
	tagLanguage     = 0x0A
	tagExtension    = 0x7F

	// extensionOpus is the descriptor_tag_extension that gives the channels of Opus.
	extensionOpus = 0x80
)

// table is the sections of one table, and their PID.
type table struct {
	pid      ts.PID
	sections []ts.Section
}

// programTables makes the tables of the stream that is written, and says when they are due.
type programTables struct {
	session Session
	tracks  []*Track

	// playing says of each track whether it has had a unit.
	playing [maxTracks]bool

	// stale says that the tables may have to change.
	stale bool

	pat, pmt, sdt, nit table
	version            uint8

	// The writer keeps elapsed and packets up to date. The other two are their values at the last round.
	elapsed     ticks
	packets     int64
	lastElapsed ticks
	lastPackets int64
	rounds      int
}

// due returns the tables that are to be written now.
func (p *programTables) due() ([]table, error) {
	changed, err := p.refresh()
	if err != nil {
		return nil, err
	}

	packetsInSpan := p.packets * tableSpan / int64(max(p.elapsed, clockRate))
	isFar := p.packets-p.lastPackets >= max(packetsInSpan, minTablePackets)

	if !changed && !isFar && p.elapsed-p.lastElapsed < tableInterval {
		return nil, nil
	}

	tables := []table{p.pat, p.pmt}
	if p.rounds%sdtRounds == 0 {
		tables = append(tables, p.sdt)
	}

	if p.rounds%nitRounds == 0 {
		tdt := psisi.AppendTDT(nil, p.session.Date.Add(p.elapsed.duration()))
		tables = append(tables, p.nit, table{pid: psisi.PIDTDT, sections: []ts.Section{tdt}})
	}

	p.rounds++
	p.lastElapsed = p.elapsed
	p.lastPackets = p.packets

	return tables, nil
}

// refresh builds the tables if they are stale, and reports whether they have changed.
func (p *programTables) refresh() (changed bool, err error) {
	if !p.stale {
		return false, nil
	}

	p.stale = false
	before := slices.Concat(p.pmt.sections, p.sdt.sections)

	if err := p.build(); err != nil || before == nil {
		return true, err
	}

	isSame := func(a, b ts.Section) bool { return bytes.Equal(a, b) }
	if slices.EqualFunc(before, slices.Concat(p.pmt.sections, p.sdt.sections), isSame) {
		return false, nil
	}

	p.version = (p.version + 1) % 32

	return true, p.build()
}

func (p *programTables) build() error {
	pat := psisi.PAT{
		TransportStreamID: streamID,
		Programs:          []psisi.Program{{Number: 0, PID: psisi.PIDNIT}, {Number: programID, PID: pmtPID}},
	}
	nit := psisi.NIT{
		TableID:     psisi.TableNIT,
		ID:          networkID,
		Multiplexes: []psisi.Multiplex{{TransportStreamID: streamID, OriginalNetworkID: networkID}},
	}

	pmt := psisi.PMT{ServiceID: programID, Version: p.version, PCRPID: pcrPID}
	service := psisi.Service{Type: serviceRadio, Name: serviceName(p.session.Name)}

	for _, t := range p.tracks {
		if p.playing[t.number] && t.Refusal() == nil && (!t.withdrawn || len(t.ready) > 0) {
			pmt.Streams = append(pmt.Streams, elementaryStreamOf(t))
		}

		if t.Kind() == kindVideo {
			service.Type = serviceTelevision
		}
	}

	sdt := psisi.SDT{
		TransportStreamID: streamID,
		OriginalNetworkID: networkID,
		Version:           p.version,
		Services: []psisi.SDTService{
			{ID: programID, RunningStatus: psisi.Running, Descriptors: []psisi.Descriptor{service}},
		},
	}

	return errors.Join(
		p.pat.set(psisi.PIDPAT, pat.Sections),
		p.pmt.set(pmtPID, pmt.Sections),
		p.sdt.set(psisi.PIDSDT, sdt.Sections),
		p.nit.set(psisi.PIDNIT, nit.Sections),
	)
}

func (t *table) set(pid ts.PID, sections func() ([]ts.Section, error)) (err error) {
	t.pid = pid
	t.sections, err = sections()

	return err
}

// serviceName returns a name for the SDT, or none if DVB's text cannot hold it.
func serviceName(name string) psisi.Text {
	text, err := psisi.NewText(name)
	if err != nil || len(text) > maxNameSize {
		return ""
	}

	return text
}

func elementaryStreamOf(t *Track) psisi.ElementaryStream {
	stream := psisi.ElementaryStream{PID: firstTrackPID + ts.PID(t.number)}

	switch t.format.codec {
	case codecH264:
		stream.Type = streamTypeH264
	case codecAAC:
		stream.Type = streamTypeADTS
	case codecOpus:
		stream.Type = psisi.StreamPrivatePES
		stream.Descriptors = []psisi.Descriptor{
			psisi.Raw{Tag: tagRegistration, Data: []byte("Opus")},
			psisi.Raw{Tag: tagExtension, Data: []byte{extensionOpus, t.format.opusChannels}},
		}
	}

	// The descriptor has the three letters of ISO 639-2, and an audio_type of 0.
	if tag, err := language.Parse(t.Language()); err == nil && tag != language.Und {
		base, _ := tag.Base()
		descriptor := psisi.Raw{Tag: tagLanguage, Data: append([]byte(base.ISO3()), 0)}
		stream.Descriptors = append(stream.Descriptors, descriptor)
	}

	return stream
}
