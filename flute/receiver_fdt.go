package flute

import (
	"bytes"
	"crypto/md5"
	"fmt"
	"time"
)

// expirySlack allows for a broadcast time that is given in whole seconds.
const expirySlack = 2 * time.Second

// parsedInstance is what a receiver remembers of an FDT instance, so that it need not parse the same
// XML each time that the instance is repeated.
type parsedInstance struct {
	expires NTPSeconds
	files   []*Reception
}

// overdue returns by how much an expiry time has passed at a time of Push. It returns 0 if the time
// has not passed by more than the slack, or if the receiver does not know the broadcast time.
func (r *Receiver) overdue(expires NTPSeconds, at time.Duration) time.Duration {
	if r.Epoch.IsZero() {
		return 0
	}

	now := r.Epoch.Add(at)

	late := now.Sub(expires.Near(now))
	if late <= expirySlack {
		return 0
	}

	return late.Round(time.Second)
}

// takeFDTPacket takes a packet of an FDT instance. If that makes the instance whole, it declares the
// instance's files.
func (r *Receiver) takeFDTPacket(session *Heard, packet *Packet, at time.Duration) {
	text, err := r.assembleInstance(session, packet)
	if err != nil {
		r.fault(session, err)
		return
	}

	if text == nil {
		return
	}

	parsed, err := r.parseInstance(session, text, at)
	if err != nil {
		r.fault(session, fmt.Errorf("instance %d: %w", packet.Instance, err))
		return
	}

	for _, reception := range parsed.files {
		reception.Declared = at
	}

	if late := r.overdue(parsed.expires, at); late > 0 {
		r.fault(session, fmt.Errorf("%w: instance %d is sent %v after its time", ErrExpired, packet.Instance, late))
	}
}

// assembleInstance adds a packet to its FDT instance, and returns the instance's XML if the instance
// is then whole, or else nil. An instance is assembled anew each time that it is sent, because a
// sender that restarts uses its id again.
func (r *Receiver) assembleInstance(session *Heard, packet *Packet) ([]byte, error) {
	assembly, err := r.partialInstance(session, packet)
	if err != nil {
		return nil, err
	}

	r.partialBytes -= heldBytes(assembly)

	err = assembly.Add(int(packet.Block), int(packet.Symbol), packet.Symbols)
	if err != nil || !assembly.Whole() {
		r.partialBytes += heldBytes(assembly)
		return nil, err
	}

	delete(session.partialInstances, packet.Instance)

	var text bytes.Buffer

	_, err = copyDecompressed(&text, assembly.Reader(), packet.Encoding, maxFDTSize)
	if err != nil || text.Len() == 0 {
		return nil, fmt.Errorf("%w FDT instance %d: it cannot be unpacked: %v", ErrMalformed, packet.Instance, err)
	}

	return text.Bytes(), nil
}

// heldBytes returns about how much memory the assembly of an FDT instance takes.
func heldBytes(a *Assembly) int {
	return int(a.Symbols) * (a.oti.SymbolSize + itemCost)
}

// partialInstance returns the assembly that a packet of an FDT instance belongs to. A packet with
// other FEC parameters than before begins a new assembly.
func (r *Receiver) partialInstance(session *Heard, packet *Packet) (*Assembly, error) {
	if r.partialBytes > maxPartialBytes {
		for _, s := range r.Sessions {
			clear(s.partialInstances)
		}

		r.partialBytes = 0
	}

	assembly := session.partialInstances[packet.Instance]
	if assembly != nil && (!packet.HasOTI || packet.OTI == assembly.oti) {
		return assembly, nil
	}

	if !packet.HasOTI || packet.OTI.Length == 0 || packet.OTI.Length > maxFDTSize {
		return nil, fmt.Errorf("%w FDT instance %d: it needs EXT_FTI with a length from 1 to %d",
			ErrMalformed, packet.Instance, maxFDTSize)
	}

	assembly, err := NewAssembly(packet.OTI, new(MemoryStore))
	if err != nil {
		return nil, fmt.Errorf("FDT instance %d: %w", packet.Instance, err)
	}

	session.partialInstances[packet.Instance] = assembly

	return assembly, nil
}

// parseInstance parses the XML of an FDT instance and declares its files, unless the session has
// had the same XML before.
func (r *Receiver) parseInstance(session *Heard, text []byte, at time.Duration) (*parsedInstance, error) {
	digest := md5.Sum(text)
	if parsed := session.parsedInstances[digest]; parsed != nil {
		return parsed, nil
	}

	fdt, err := ParseFDT(text)
	if err != nil {
		return nil, err
	}

	r.parsedItems += 1 + len(fdt.Entries)
	if r.parsedItems > maxParsedItems {
		for _, s := range r.Sessions {
			clear(s.parsedInstances)
		}

		r.parsedItems = 0
	}

	parsed := &parsedInstance{expires: fdt.Expires}

	for _, entry := range fdt.Entries {
		r.declare(session, entry, fdt.Expires, at)

		if reception := session.byTOI[entry.TOI]; reception != nil {
			parsed.files = append(parsed.files, reception)
		}
	}

	session.parsedInstances[digest] = parsed

	return parsed, nil
}

// declare takes one entry of an FDT instance that expires at a time. An entry for a file that is
// known only extends that file's life, and any other entry begins a reception.
func (r *Receiver) declare(session *Heard, entry Entry, expires NTPSeconds, at time.Duration) {
	old := session.byTOI[entry.TOI]

	if old != nil && !old.Description.contradicts(&entry.Description) {
		if expires.after(old.expires) {
			old.expires = expires
		}

		return
	}

	// Once its declarations have expired, a TOI is free for another file.
	if old != nil && r.overdue(old.expires, at) == 0 {
		r.fault(session, fmt.Errorf("%w: TOI %d was %q, and is now %q with other content",
			ErrTOIReused, entry.TOI, old.Location, entry.Location))
	}

	if r.MaxFiles > 0 && r.files == r.MaxFiles {
		r.Overflowed = true
		return
	}

	r.beginReception(&Reception{Entry: entry, Session: session, First: at, expires: expires}, at)
}

// contradicts reports whether two descriptions cannot be of the same content. A digest or a length
// counts only if both give it.
func (d *Description) contradicts(other *Description) bool {
	digestsDiffer := d.MD5 != nil && other.MD5 != nil && !bytes.Equal(d.MD5, other.MD5)
	lengthsDiffer := d.Length >= 0 && other.Length >= 0 && d.Length != other.Length

	return d.Location != other.Location || digestsDiffer || lengthsDiffer
}

// beginReception adds a new reception to its session, and gives it the packets that came early.
func (r *Receiver) beginReception(reception *Reception, at time.Duration) {
	session := reception.Session
	toi := reception.TOI

	if older := session.byLocation[reception.Location]; older != nil {
		older.Superseded = true
	}

	r.files++
	session.Receptions = append(session.Receptions, reception)
	session.byTOI[toi] = reception
	session.byLocation[reception.Location] = reception

	// An empty file is whole as soon as it is declared.
	if reception.OTI.Check() == nil {
		r.beginAssembly(reception)
		r.finishIfWhole(reception, at)
	}

	for _, early := range session.early[toi] {
		reception.First = min(reception.First, early.at)
		r.takeFilePacket(reception, &early.packet, at)
	}

	delete(session.early, toi)
	delete(session.Undeclared, toi)
}
