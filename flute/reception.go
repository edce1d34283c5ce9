package flute

import (
	"errors"
	"fmt"
	"time"
)

// Reception is one version of a file that a [Receiver] is receiving, or has received.
type Reception struct {
	// Entry is what the FDT says of the file. Its OTI may have come from a packet instead.
	Entry

	// Assembly gathers the file's symbols. It is nil until the FEC parameters are known, and stays
	// nil if Err says that they cannot be used.
	*Assembly

	// Session is the session that sends the file.
	Session *Heard

	// Err says why the file cannot be received: its FEC parameters are bad, or its store has failed.
	Err error

	// First is when the file was declared or its first packet came, whichever was earlier.
	First time.Duration

	// Done is when the file became whole.
	Done time.Duration

	// FromStart says that the file's first symbol has come.
	FromStart bool

	// Closed says that a packet has announced the end of the file's packets.
	Closed bool

	// Declared is when an FDT instance with the file last came.
	Declared time.Duration

	// Superseded says that an object that was declared later has the file's location.
	Superseded bool

	// expires is the latest expiry time of the FDT instances that have declared the file.
	expires NTPSeconds
}

// IsWhole reports whether the file has arrived. Unlike [Assembly.Whole], it may be called while the
// reception has no Assembly.
func (r *Reception) IsWhole() bool {
	return r.Assembly != nil && r.Assembly.Whole()
}

// takeFilePacket takes a packet of a file that has been declared.
func (r *Receiver) takeFilePacket(reception *Reception, packet *Packet, at time.Duration) {
	if late := r.overdue(reception.expires, at); late > 0 {
		r.fault(reception.Session, fmt.Errorf("%w: %q is sent %v after the last instance that declares it",
			ErrExpired, reception.Location, late))
	}

	if packet.CloseObject {
		reception.Closed = true
	}

	if reception.IsWhole() || reception.Err != nil || len(packet.Symbols) == 0 {
		return
	}

	// If the FDT gave no usable FEC parameters, the packet must have them.
	if reception.Assembly == nil {
		if packet.HasOTI {
			reception.OTI = packet.OTI
		}

		r.beginAssembly(reception)

		if reception.Err != nil {
			return
		}
	}

	if packet.Block == 0 && packet.Symbol == 0 {
		reception.FromStart = true
	}

	// An object that the packet's parameters show to be empty is whole without any symbol.
	if reception.Assembly.Whole() {
		r.finishIfWhole(reception, at)
		return
	}

	r.Repair(reception, int(packet.Block), int(packet.Symbol), packet.Symbols, at)
}

// Repair gives a reception symbols from any source, such as a repair server. They are consecutive
// symbols of one source block, from the id first on, and arrived at a time after [Receiver.Epoch].
// The reception must have an Assembly. If the symbols make the file whole, [Receiver.Whole] is called.
func (r *Receiver) Repair(reception *Reception, block, first int, symbols []byte, at time.Duration) {
	if reception.IsWhole() {
		return
	}

	switch err := reception.Assembly.Add(block, first, symbols); {
	case errors.Is(err, ErrMalformed):
		r.fileFault(reception, err)
	case err != nil:
		reception.Err = err
	}

	r.finishIfWhole(reception, at)
}

// beginAssembly gives a reception an assembly for its OTI, or else an error.
func (r *Receiver) beginAssembly(reception *Reception) {
	oti := reception.OTI

	var store Store
	if r.Store != nil && oti.Check() == nil {
		store = r.Store(reception)
	}

	reception.Assembly, reception.Err = NewAssembly(oti, store)
	if reception.Err != nil {
		r.fileFault(reception, reception.Err)
	}
}

// finishIfWhole hands a file that has just become whole to the caller, and then drops its symbols.
func (r *Receiver) finishIfWhole(reception *Reception, at time.Duration) {
	if !reception.IsWhole() {
		return
	}

	reception.Done = at

	if r.Whole != nil {
		r.Whole(reception)
	}

	reception.Assembly.release()
}

// fileFault tells the caller of an error in one file of a session.
func (r *Receiver) fileFault(reception *Reception, err error) {
	r.fault(reception.Session, fmt.Errorf("%q: %w", reception.Location, err))
}
