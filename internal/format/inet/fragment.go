package inet

// fragmentUnit is the unit of a fragment's offset. Each payload but the last is a multiple of it.
const fragmentUnit = 8

// IPv6's fragment header (RFC 8200, 4.5):
//
//	next_header:8 reserved:8 fragment_offset:13 reserved:2 M:1 identification:32
const (
	fragmentHeaderSize = 8
	moreFragments6     = 0x0001
)

// Fragmenter cuts datagrams down to a size. It reuses one buffer for the fragments.
type Fragmenter struct {
	buffer []byte
	id     uint32 // the identification of the latest IPv6 datagram
}

// CanFragment reports whether IP lets us fragment a whole datagram. A router
// may fragment IPv4 unless DF is set (RFC 791); only its sender may fragment
// IPv6 (RFC 8200, 4.5), and the datagrams that we send have no extension headers.
func CanFragment(datagram []byte, sender bool) bool {
	if !isIPv4(datagram) {
		return sender && datagram[v6NextHeaderAt] == protoUDP
	}

	// The datagram may itself be a fragment, and the offsets of its parts must not overflow.
	field := int(be.Uint16(datagram[v4FragmentAt:]))
	end := fragmentUnit*(field&offsetMask) + len(datagram)

	return field&dontFragment == 0 && end <= maxLength
}

// Split calls emit with each fragment, of at most limit bytes, of a datagram
// that CanFragment accepts. A fragment is valid only during its call.
func (f *Fragmenter) Split(datagram []byte, limit int, emit func(fragment []byte, last bool)) {
	if isIPv4(datagram) {
		f.split4(datagram, limit, emit)
	} else {
		f.split6(datagram, limit, emit)
	}
}

func (f *Fragmenter) split4(datagram []byte, limit int, emit func([]byte, bool)) {
	headerSize := headerSize4(datagram)
	options := datagram[IPv4HeaderSize:headerSize]
	payload := datagram[headerSize:]

	for offset := 0; offset < len(payload); {
		fragment := append(f.buffer[:0], datagram[:IPv4HeaderSize]...)
		if offset == 0 {
			fragment = append(fragment, options...)
		} else {
			fragment = appendCopiedOptions(fragment, options)
		}
		fragment[0] = 4<<4 | byte(len(fragment)/4) // version and IHL

		size, last := nextFragment(len(payload)-offset, limit-len(fragment))
		fragment = append(fragment, payload[offset:][:size]...)

		// The datagram may itself be a fragment: add to its offset and keep its flag.
		field := be.Uint16(datagram[v4FragmentAt:]) + uint16(offset/fragmentUnit)
		if !last {
			field |= moreFragments
		}

		be.PutUint16(fragment[v4LengthAt:], uint16(len(fragment)))
		be.PutUint16(fragment[v4FragmentAt:], field)
		setHeaderChecksum(fragment)

		f.buffer = fragment
		offset += size
		emit(fragment, last)
	}
}

func (f *Fragmenter) split6(datagram []byte, limit int, emit func([]byte, bool)) {
	f.id++
	header := datagram[:IPv6HeaderSize]
	payload := datagram[IPv6HeaderSize:]

	for offset := 0; offset < len(payload); {
		size, last := nextFragment(len(payload)-offset, limit-IPv6HeaderSize-fragmentHeaderSize)

		// An offset in units of 8 bytes, placed above 3 other bits, equals the offset in bytes.
		field := uint16(offset)
		if !last {
			field |= moreFragments6
		}

		fragment := append(f.buffer[:0], header...)
		fragment = append(fragment, header[v6NextHeaderAt], 0)
		fragment = be.AppendUint16(fragment, field)
		fragment = be.AppendUint32(fragment, f.id)
		fragment = append(fragment, payload[offset:][:size]...)

		be.PutUint16(fragment[v6LengthAt:], uint16(fragmentHeaderSize+size))
		fragment[v6NextHeaderAt] = protoFragment

		f.buffer = fragment
		offset += size
		emit(fragment, last)
	}
}

// nextFragment returns how much of the payload that is left goes into a fragment with so much room.
func nextFragment(left, room int) (size int, last bool) {
	if left <= room {
		return left, true
	}

	return room &^ (fragmentUnit - 1), false
}

// appendCopiedOptions appends the options that every fragment repeats (RFC 791, 3.1), and pads
// the header to whole words. All options but the end of the list and no-operation have this form:
//
//	copied:1 class:2 number:5 length:8 data
func appendCopiedOptions(header, options []byte) []byte {
	const (
		endOfList   = 0
		noOperation = 1
		copiedFlag  = 0x80
	)

	for len(options) > 1 && options[0] != endOfList {
		size := 1
		if options[0] != noOperation {
			size = min(max(int(options[1]), 2), len(options))
		}

		if options[0]&copiedFlag != 0 {
			header = append(header, options[:size]...)
		}

		options = options[size:]
	}

	for len(header)%4 != 0 {
		header = append(header, endOfList)
	}

	return header
}
