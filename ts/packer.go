package ts

// PackedBytes is the least number of section bytes in a packet that a [Packer] has filled: the size
// of the payload less a pointer_field.
const PackedBytes = payloadSize - 1

// SectionSource hands sections to a [Packer].
type SectionSource interface {
	// HasSection reports whether a section may start in the packet being built.
	HasSection() bool

	// NextSection returns the section to start, after HasSection has reported one. The section's
	// bytes must stay unchanged until the next call of NextSection.
	NextSection() Section
}

// Packer packs the sections of one PID back to back into packets (ISO/IEC 13818-1, 2.4.4.2).
//
// It asks for each section only while it builds the packet that holds the section's first byte, so a
// section can state the time at which it leaves.
type Packer struct {
	// PID is the identifier of every packet.
	PID PID

	// Counter is the continuity counter of the next packet.
	Counter uint8

	// Aligned starts each section in a packet of its own, and stuffs the packet in which it ends.
	Aligned bool

	rest []byte // the bytes of the current section that are not yet in a packet
}

// Busy reports whether a section has started and not ended.
func (p *Packer) Busy() bool {
	return len(p.rest) > 0
}

// Pack builds the next packet from the rest of the current section and from the sections that source
// offers. It fills any space that remains with stuffing.
func (p *Packer) Pack(packet *Packet, source SectionSource) {
	packet[0] = SyncByte
	packet[1] = byte(p.PID >> 8)
	packet[2] = byte(p.PID)
	packet[3] = flagPayload | p.Counter
	p.Counter = (p.Counter + 1) & counterMask

	free := packet[headerSize:]

	// A section can start only if its first byte fits behind a pointer_field and the current section.
	mayStart := len(p.rest) < PackedBytes && !(p.Aligned && p.Busy()) && source.HasSection()
	if mayStart {
		packet[1] |= flagUnitStart
		free[0] = byte(len(p.rest))
		free = free[1:]
	}

	for {
		copied := copy(free, p.rest)
		free = free[copied:]
		p.rest = p.rest[copied:]

		if len(free) == 0 || !mayStart || !source.HasSection() {
			break
		}

		p.rest = source.NextSection()
		mayStart = !p.Aligned
	}

	stuff(free)
}

// Append packs sections, appends their packets to dst and returns the extended slice. It fills the
// last packet with stuffing.
func (p *Packer) Append(dst []Packet, sections ...Section) []Packet {
	queue := sectionQueue(sections)

	for queue.HasSection() || p.Busy() {
		dst = append(dst, Packet{})
		p.Pack(&dst[len(dst)-1], &queue)
	}

	return dst
}

// sectionQueue is a SectionSource that offers a fixed list of sections.
type sectionQueue []Section

func (q *sectionQueue) HasSection() bool {
	return len(*q) > 0
}

func (q *sectionQueue) NextSection() Section {
	next := (*q)[0]
	*q = (*q)[1:]

	return next
}
