package loss

// Set is a set of packet numbers. Packet n is bit n%64 of word n/64.
type Set []uint64

// Has reports whether a packet is in the set.
func (s Set) Has(packet int64) bool {
	word := packet >> 6

	return word < int64(len(s)) && s[word]>>(packet&63)&1 != 0
}

// Add puts a packet into the set, which grows as needed.
func (s *Set) Add(packet int64) {
	word := packet >> 6
	for int64(len(*s)) <= word {
		*s = append(*s, 0)
	}

	(*s)[word] |= 1 << (packet & 63)
}
