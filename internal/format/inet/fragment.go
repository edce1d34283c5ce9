package inet

// Fragmenter cuts datagrams down to a size. It reuses one buffer for the fragments.
type Fragmenter struct {
	buffer []byte
	id     uint32
}

// CanFragment reports whether IP lets us fragment a whole datagram. A router
// may fragment IPv4 unless DF is set (RFC 791); only its sender may fragment
// IPv6 (RFC 8200, 4.5), and the datagrams that we send have no extension headers.
func CanFragment(datagram []byte, sender bool) bool {
	if !isIPv4(datagram) {
		return sender && datagram[6] == protoUDP
	}
	field := int(be.Uint16(datagram[6:]))
	return field&dontFragment == 0 && 8*(field&offsetMask)+len(datagram) <= 0xFFFF
}

// Split calls emit with each fragment, of at most limit bytes, of a datagram
// that CanFragment accepts. A fragment is valid only during its call.
func (f *Fragmenter) Split(datagram []byte, limit int, emit func(fragment []byte, last bool)) {
	if isIPv4(datagram) {
		f.split4(datagram, limit, emit)
		return
	}
	const fragmentHeaderSize = 8
	f.id++
	header, payload := datagram[:IPv6HeaderSize], datagram[IPv6HeaderSize:]
	for offset := 0; offset < len(payload); {
		n, last := cut(len(payload)-offset, limit-IPv6HeaderSize-fragmentHeaderSize)
		field := uint16(offset)
		if !last {
			field |= 1
		}
		b := append(append(f.buffer[:0], header...), header[6], 0)
		b = append(be.AppendUint32(be.AppendUint16(b, field), f.id), payload[offset:][:n]...)
		be.PutUint16(b[4:], uint16(fragmentHeaderSize+n))
		b[6] = protoFragment
		f.buffer, offset = b, offset+n
		emit(b, last)
	}
}

func (f *Fragmenter) split4(datagram []byte, limit int, emit func([]byte, bool)) {
	size := headerSize4(datagram)
	options, payload := datagram[IPv4HeaderSize:size], datagram[size:]
	for offset := 0; offset < len(payload); {
		b := append(f.buffer[:0], datagram[:IPv4HeaderSize]...)
		if offset == 0 {
			b = append(b, options...)
		} else {
			b = appendCopiedOptions(b, options)
		}
		b[0] = 0x40 | byte(len(b)/4)
		n, last := cut(len(payload)-offset, limit-len(b))
		// The datagram may itself be a fragment: add to its offset and keep its flag.
		field := be.Uint16(datagram[6:]) + uint16(offset/8)
		if !last {
			field |= moreFragments
		}
		b = append(b, payload[offset:][:n]...)
		be.PutUint16(b[2:], uint16(len(b)))
		be.PutUint16(b[6:], field)
		setHeaderChecksum(b)
		f.buffer, offset = b, offset+n
		emit(b, last)
	}
}

// cut returns how much of the payload that is left goes into the next fragment.
func cut(left, room int) (n int, last bool) {
	if left <= room {
		return left, true
	}
	return room &^ 7, false
}

// appendCopiedOptions appends the options that every fragment repeats (RFC 791, 3.1).
func appendCopiedOptions(b, options []byte) []byte {
	const endOfList, noOperation, copied = 0, 1, 0x80
	for len(options) > 1 && options[0] != endOfList {
		size := 1
		if options[0] != noOperation {
			size = min(max(int(options[1]), 2), len(options))
		}
		if options[0]&copied != 0 {
			b = append(b, options[:size]...)
		}
		options = options[size:]
	}
	for len(b)%4 != 0 {
		b = append(b, endOfList)
	}
	return b
}
