package wire

// Take joins as many leading items as fit in room, and returns the others.
func Take(items [][]byte, room int) (joined []byte, rest [][]byte) {
	for len(items) > 0 && len(joined)+len(items[0]) <= room {
		joined, items = append(joined, items[0]...), items[1:]
	}
	return joined, items
}
