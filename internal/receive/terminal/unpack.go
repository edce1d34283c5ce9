package terminal

import (
	"github.com/dvbh-playout/dvbh/mpe"
	"github.com/dvbh-playout/dvbh/mpefec"
)

// unpacking is the progress of passing one frame's datagrams on.
type unpacking struct {
	frame      *Frame
	dataEnd    int // the address at which the padding begins
	repairable bool
	decoded    bool // the terminal's repairer holds this frame

	address int   // up to which the frame has been passed on
	packet  int64 // where the section before that address began
}

// unpack passes a frame's datagrams on in their order, and repairs what is missing between them.
// A frame in which no datagram is missing is not decoded.
func (r *receiver) unpack(f *Frame) {
	end, endKnown := dataEnd(f)
	u := unpacking{
		frame:      f,
		dataEnd:    end,
		repairable: f.Kind.FEC && inOrder(f),
		address:    r.resumeAddress(f),
		packet:     f.Start(),
	}
	r.rememberLastWhole(f)

	for i := range f.Sections {
		s := &f.Sections[i]
		if !s.Whole || s.Parity {
			continue
		}

		if u.canRepairUpTo(int(s.Address)) {
			r.repairUpTo(&u, int(s.Address), u.beforeRecording())
		}

		r.join(s)
		u.address = s.End()
		u.packet = s.Packet
	}

	if u.canRepairUpTo(end) {
		afterRecording := f.Cut && !f.Damaged
		r.repairUpTo(&u, end, u.beforeRecording() || afterRecording)
	}

	if u.decoded || u.address > 0 {
		r.unpackedTo = max(end, u.address)
	}

	// Without addresses, or without the end of the data, Missing cannot show every loss.
	f.Unrepaired = f.Missing > 0 || f.Damaged && (!f.Kind.FEC || !endKnown)
}

// canRepairUpTo reports whether there is a gap before an address, and a repair may fill it.
func (u *unpacking) canRepairUpTo(address int) bool {
	return u.repairable && address > u.address
}

// beforeRecording reports whether the next gap was sent before the recording began.
func (u *unpacking) beforeRecording() bool {
	return u.frame.cutAtStart && u.address == 0
}

// repairUpTo delivers the datagrams that a repair yields of the gap before an address. The others
// count as missing, unless the gap lies outside the recording.
func (r *receiver) repairUpTo(u *unpacking, address int, outsideRecording bool) {
	repairer := &r.terminal.repairer
	if !u.decoded {
		u.decoded = true
		repairer.decode(u.frame, u.dataEnd)
	}

	missing := repairer.extract(u.frame, u.address, address, func(datagram []byte) {
		r.deliver(Datagram{Data: datagram, Packet: u.packet})
	})

	if !outsideRecording {
		u.frame.Missing += missing
	}
}

// resumeAddress returns the address from which a frame has not been passed on yet. That is 0,
// unless a header that was wrong and could not be checked has cut a frame in two. Then the whole
// sections on either side of the cut show no sign of a boundary.
func (r *receiver) resumeAddress(f *Frame) int {
	for i := range f.Sections {
		first := &f.Sections[i]
		if !first.Whole {
			continue
		}

		if r.lastWhole.Whole && !r.startsFrame(&r.lastWhole, first, true) {
			return r.unpackedTo
		}

		break
	}

	return 0
}

// rememberLastWhole keeps the header of a frame's last whole section for resumeAddress.
func (r *receiver) rememberLastWhole(f *Frame) {
	for i := len(f.Sections) - 1; i >= 0; i-- {
		if f.Sections[i].Whole {
			r.lastWhole = f.Sections[i]
			r.lastWhole.raw = nil
			r.lastWhole.scraps = nil

			return
		}
	}
}

// dataEnd returns the address from which the application data table is padding. The last datagram
// tells that exactly, and an MPE-FEC section tells it to a column. If the frame has neither, the
// result is the end of the last datagram that arrived, and known is false.
func dataEnd(f *Frame) (end int, known bool) {
	for i := range f.Sections {
		s := &f.Sections[i]

		switch {
		case !s.Parity:
			end = s.End()
			known = s.TableBoundary || s.FrameBoundary
		case known:
			return end, true
		default:
			dataColumns := mpefec.DataColumns - int(s.Padding)

			return max(end, dataColumns*s.Size), true
		}
	}

	return end, known
}

// inOrder reports whether no whole datagram overlaps the one before, or follows parity. A loss of
// 16 packets shows in no counter. It may leave a hole, which a repair can fill, but it may also
// join parts of two frames, and those must not be decoded as one.
func inOrder(f *Frame) bool {
	const afterAllData = mpe.NoAddress + 1
	address := 0

	for i := range f.Sections {
		switch s := &f.Sections[i]; {
		case !s.Whole:
			// Its header is unchecked.
		case s.Parity:
			address = afterAllData
		case int(s.Address) < address:
			return false
		default:
			address = s.End()
		}
	}

	return true
}
