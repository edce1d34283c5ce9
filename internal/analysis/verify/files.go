package verify

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"time"

	"github.com/dvbh-playout/dvbh/flute"
	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	maxFiles = 20_000
	// The content of a file of up to checkedFile bytes is checked, while all that are kept for that take less than checkedBytes.
	checkedFile  = 2 << 20
	checkedBytes = 6 << 20
	// patience is how long a file may be declared and not sent, or sent and not declared.
	patience = 30 * time.Second
)

// Session is a FLUTE session and its stream.
type Session struct {
	*flute.Heard
	PID ts.PID
}

// fileWatch receives the FLUTE sessions.
type fileWatch struct {
	flute.Receiver
	// The datagram that is being read.
	pid    ts.PID
	packet int64

	kept      map[*flute.Reception]int64 // bytes, of the files whose content is checked
	keptBytes int64
}

func (v *Verifier) watchFiles() {
	w := &v.files
	w.kept, w.MaxFiles = map[*flute.Reception]int64{}, maxFiles
	w.Store = func(r *flute.Reception) flute.Store {
		if r.OTI.Length > checkedFile || w.keptBytes+r.OTI.Length > checkedBytes {
			return nil
		}
		w.kept[r], w.keptBytes = r.OTI.Length, w.keptBytes+r.OTI.Length
		return new(flute.MemoryStore)
	}
	w.Whole = func(r *flute.Reception) {
		size, kept := w.kept[r]
		if !kept {
			return
		}
		delete(w.kept, r)
		w.keptBytes -= size
		if err := r.Unpack(io.Discard, r.Reader(), 8*checkedFile); err != nil && !errors.Is(err, flute.ErrTooLarge) && !errors.Is(err, flute.ErrUnsupported) {
			v.raiseAbout(sessionName(r.Session), fileContent, w.pid, w.packet, "%s: %.200q: %v", sessionName(r.Session), r.Location, err)
		}
	}
	w.Fault = func(s *flute.Heard, err error) {
		code := fdtMalformed
		switch {
		case errors.Is(err, flute.ErrUnsupported):
			return // the file's row says so
		case errors.Is(err, flute.ErrExpired):
			code = fdtExpired
		case errors.Is(err, flute.ErrTOIReused):
			code = toiReuse
		}
		v.raiseAbout(sessionName(s), code, w.pid, w.packet, "%s: %.500v", sessionName(s), err)
	}
}

func sessionName(s *flute.Heard) string { return fmt.Sprintf("session %d to %v", s.TSI, s.Destination) }

// tdt gives the FDT's expiry its clock.
func (v *Verifier) tdt(now time.Time, packet int64) {
	if v.witnesses.tdt(now, packet); v.Timing.Known() {
		v.files.Epoch = now.Add(-v.time(packet))
	}
}

func (v *Verifier) takeALC(pid ts.PID, d terminal.Datagram) {
	w := &v.files
	source, destination, payload := inet.Payload(d.Data)
	w.pid, w.packet = pid, d.Packet
	if w.Push(source, destination, payload, v.Timing.Pace().Duration(d.Packet)); len(w.Sessions) > len(v.Sessions) {
		v.Sessions = append(v.Sessions, Session{w.Sessions[len(v.Sessions)], pid})
	}
}

func (v *Verifier) finishFiles() {
	unfinished := 0
	for _, s := range v.Sessions {
		name, place := sessionName(s.Heard), v.Timing.Pace().Packets
		for _, r := range s.Receptions {
			switch {
			case r.IsWhole() || r.Superseded || r.Err != nil:
			case r.Assembly != nil && (r.Repeats > 0 || r.FromStart && (r.Closed || s.Closed)):
				v.raiseAbout(name, objectIncomplete, s.PID, place(r.First), "%s: %.200q has been sent in full, and its %d different symbols do not give it", name, r.Location, r.Symbols)
			case (r.Assembly == nil || r.Symbols == 0) && (r.Declared-r.First > patience || s.Closed && s.Receptions[0].FromStart):
				v.raiseAbout(name, objectUnsent, s.PID, place(r.First), "%s: %.200q is declared for %s, and no packet of it comes", name, r.Location, spell(r.Declared-r.First))
			default:
				unfinished++
			}
		}
		for _, toi := range slices.Sorted(maps.Keys(s.Undeclared)) {
			if span := s.Undeclared[toi]; span.Last-span.First > patience {
				v.raiseAbout(name, objectUndeclared, s.PID, place(span.First), "%s: TOI %d is sent for %s, and no FDT instance has it", name, toi, spell(span.Last-span.First))
			}
		}
	}
	if unfinished > 0 {
		v.note("The recording has only a part of %d of the files, so those were not judged.", unfinished)
	}
	if len(v.Sessions) > 0 && v.files.Epoch.IsZero() {
		v.note("Without a TDT and a bit rate, the expiry of FDT instances was not judged.")
	}
	if v.files.Overflowed {
		v.note("Only the first %d files were judged.", maxFiles)
	}
}
