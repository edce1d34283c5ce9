package inet

// LeadingPayload returns the destination port of a whole UDP datagram, and as much of its payload as
// it holds. That is only a part if the datagram is a first fragment. The payload is nil for a later
// fragment, and for another protocol.
func LeadingPayload(datagram []byte) (port uint16, payload []byte, partial bool) {
	segment := Segment(datagram)
	if segment == nil {
		segment = firstFragmentOfUDP(datagram)
		partial = true
	}

	if len(segment) < UDPHeaderSize {
		return 0, nil, false
	}

	return be.Uint16(segment[udpDestinationAt:]), segment[UDPHeaderSize:], partial
}

// firstFragmentOfUDP returns what follows the IP headers of the first fragment of a UDP datagram, or
// nil for anything else.
func firstFragmentOfUDP(datagram []byte) []byte {
	if isIPv4(datagram) {
		isFirst := be.Uint16(datagram[v4FragmentAt:])&(moreFragments|offsetMask) == moreFragments
		if !isFirst || datagram[v4ProtocolAt] != protoUDP {
			return nil
		}

		return datagram[headerSize4(datagram):]
	}

	protocol, rest := skipOptions6(datagram[v6NextHeaderAt], datagram[IPv6HeaderSize:])
	if protocol != protoFragment || len(rest) < fragmentHeaderSize {
		return nil
	}

	if offset := be.Uint16(rest[2:]) / fragmentUnit; offset != 0 || rest[0] != protoUDP {
		return nil
	}

	return rest[fragmentHeaderSize:]
}

// IsEncrypted reports whether a whole datagram holds IPsec's encapsulating security payload (RFC 4303).
func IsEncrypted(datagram []byte) bool {
	if isIPv4(datagram) {
		return datagram[v4ProtocolAt] == protoESP
	}

	protocol, _ := skipOptions6(datagram[v6NextHeaderAt], datagram[IPv6HeaderSize:])

	return protocol == protoESP
}
