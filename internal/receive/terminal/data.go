package terminal

import (
	"slices"

	"github.com/dvbh-playout/dvbh/internal/format/dsmcc"
	"github.com/dvbh-playout/dvbh/internal/format/pes"
	"github.com/dvbh-playout/dvbh/internal/receive/recording"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

// DataStream is a PID with a profile of data broadcasting other than MPE, and what has come out of it.
type DataStream struct {
	PID       ts.PID
	Component *Component // nil if no PMT lists it
	// Profile is the data_broadcast_id that the signalling gives, or else that fits the content.
	Profile uint16
	// Bytes counts its payload or sections, and Gaps the places where packets are missing or unreadable.
	Bytes, Gaps int64
	Carousel    *dsmcc.Receiver // nil unless it has had a download message

	assembler pes.Assembler
}

// Profile returns the data_broadcast_id that the SDT or else the PMT gives, or 0.
func (c *Component) Profile() uint16 {
	if c.Broadcast != nil {
		return c.Broadcast.ID
	}
	if id := first[psisi.DataBroadcastID](c.Descriptors); id != nil {
		return id.ID
	}
	return 0
}

func isStreamed(profile uint16) bool {
	return profile >= psisi.BroadcastPipe && profile <= psisi.BroadcastSynchronized || profile == psisi.BroadcastHigherProtocol
}

func isCarousel(profile uint16) bool {
	return profile == psisi.BroadcastDataCarousel || profile == psisi.BroadcastObjectCarousel
}

// dataOn returns the PID's stream, or nil if it is not to have one.
func (t *Terminal) dataOn(state *pidState) *DataStream {
	switch {
	case state.data != nil || t.tables.keepFirst || len(t.options.PIDs) > 0 && !slices.Contains(t.options.PIDs, state.pid):
	case len(t.Data) == maxStreams:
		t.tables.overflowed = true
	default:
		state.data = &DataStream{PID: state.pid, Component: t.Signalling.Component(state.pid)}
		at, _ := slices.BinarySearchFunc(t.Data, state.pid, func(s *DataStream, pid ts.PID) int { return int(s.PID) - int(pid) })
		t.Data = slices.Insert(t.Data, at, state.data)
	}
	return state.data
}

func (t *Terminal) followData() {
	for _, service := range t.Signalling.Services {
		for _, c := range service.Components {
			if profile := c.Profile(); c.PID == ts.NullPID || !isStreamed(profile) && !isCarousel(profile) {
				continue
			}
			if s := t.dataOn(t.pid(c.PID)); s != nil {
				s.Component, s.Profile = c, c.Profile()
			}
		}
	}
}

// guessStream takes a PID that was asked for, and that no table describes, for what its first PES packet looks like.
func (t *Terminal) guessStream(state *pidState, p *ts.Packet) {
	const streamIDAt = 3
	if b := p.Payload(); len(b) > streamIDAt && slices.Contains(t.options.PIDs, state.pid) && t.Signalling.Component(state.pid) == nil {
		if profile := map[byte]uint16{pes.StreamAsynchronous: psisi.BroadcastAsynchronous, pes.StreamTimed: psisi.BroadcastSynchronized}[b[streamIDAt]]; profile != 0 && t.dataOn(state) != nil {
			state.data.Profile = profile
		}
	}
}

// takeData reports whether the packet is of a stream that has no sections.
func (t *Terminal) takeData(s *DataStream, p *recording.Packet, lost, duplicate bool) bool {
	if lost || p.Scrambled() {
		s.Gaps++
		s.assembler.Reset()
	}
	if s.Component != nil && s.Component != t.Signalling.Component(s.PID) && t.Signalling.Component(s.PID) != nil {
		return false // the PID now has something else
	}
	if !isStreamed(s.Profile) || duplicate || p.Scrambled() || len(p.Payload()) == 0 {
		return isStreamed(s.Profile)
	}
	unit := &pes.Packet{Data: p.Payload()}
	if s.Profile != psisi.BroadcastPipe {
		var err error
		if unit, err = s.assembler.Push(&p.Packet); err != nil {
			s.Gaps++
			t.dataFault(s, err)
		}
	}
	if unit != nil {
		if s.Bytes += int64(len(unit.Data)); t.Unit != nil {
			t.Unit(s, unit)
		}
	}
	return true
}

func (t *Terminal) dataFault(s *DataStream, err error) {
	if err != nil && t.DataFault != nil {
		t.DataFault(s, err)
	}
}

func (t *Terminal) download(state *pidState, section ts.Section) {
	s := t.dataOn(state)
	if s == nil {
		return
	}
	if s.Carousel == nil {
		s.Carousel = &dsmcc.Receiver{Memory: &t.Carousels}
	}
	s.Bytes += int64(len(section))
	if t.dataFault(s, s.Carousel.Push(section)); s.Component != nil && isCarousel(s.Component.Profile()) {
		return
	}
	if s.Profile = psisi.BroadcastDataCarousel; s.Carousel.Objects {
		s.Profile = psisi.BroadcastObjectCarousel
	}
}
