package terminal

import (
	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/mpe"
	"github.com/dvbh-playout/dvbh/ts"
)

// Stream is a PID that carries MPE, and what has come out of it.
type Stream struct {
	PID       ts.PID
	Kind      Kind
	Component *Component // nil if no PMT lists it

	// Datagrams counts all that were passed on, Fillers and Repaired among them.
	Datagrams, Fillers, Repaired int64
	// Foreign counts payloads that are scrambled, or are no whole IP datagram.
	Foreign int64
	// Frames counts bursts or frames: also those of which nothing arrived, but not good ones that the recording cuts.
	Frames, Damaged int64
	// Unrepaired counts the frames, or the places in plain MPE, where datagrams are lost for good.
	Unrepaired int64
}

// lose counts a loss of so many bytes of datagrams, or 0 if that is unknown.
func (r *receiver) lose(packet int64, bytes int) {
	r.Unrepaired++
	r.terminal.losses++
	if hook := r.terminal.Lost; hook != nil {
		hook(&r.Stream, packet, bytes)
	}
}

// Datagram is what a section or a repair yields.
type Datagram struct {
	// Data is a whole IP datagram. It is nil if the payload is something else.
	Data []byte
	// Packet is where its section begins, or for a repaired one where an earlier one does.
	Packet int64
	// Section is nil for a repaired datagram.
	Section *Section
}

func (r *receiver) deliver(d Datagram) {
	switch {
	case d.Data == nil:
		r.Foreign++
	case inet.IsFiller(d.Data):
		r.Datagrams, r.Fillers = r.Datagrams+1, r.Fillers+1
	default:
		r.Datagrams++
	}
	if d.Section == nil {
		r.Repaired++
	}
	if hook := r.terminal.Datagram; hook != nil {
		hook(&r.Stream, d)
	}
}

// joiner puts together a datagram that takes several sections (EN 301 192, 7.1).
type joiner struct {
	payload []byte
	next    uint8 // 0 between datagrams
	first   Section
}

// join takes a whole datagram section. It reports whether a section is missing before it.
func (r *receiver) join(s *Section) (gap bool) {
	j := &r.joiner
	if s.AfterLoss || s.Number != j.next || s.Number > 0 && s.Last != j.first.Last {
		gap, j.next = s.AfterLoss || j.next > 0, 0
	}
	switch {
	case s.Number != j.next:
	case s.Last == 0:
		datagram, _ := s.datagram()
		r.deliver(Datagram{datagram, s.Packet, s})
	default:
		if s.Number == 0 {
			j.first, j.payload = *s, j.payload[:0]
			j.first.raw = nil
		}
		if len(j.payload) < inet.MaxDatagram+mpe.LLCSNAPSize {
			j.payload = append(j.payload, s.Payload()...)
		}
		if j.next++; s.Number == s.Last {
			var datagram []byte
			if j.next = 0; !j.first.Scrambled {
				datagram, _ = datagramIn(j.payload, j.first.LLCSNAP)
			}
			r.deliver(Datagram{datagram, j.first.Packet, &j.first})
		}
	}
	return gap
}
