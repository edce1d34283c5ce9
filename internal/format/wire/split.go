package wire

// Take joins as many leading items as fit in room bytes, and returns the other items too.
// It stops at the first item that does not fit, so the items keep their order.
func Take(items [][]byte, room int) (joined []byte, rest [][]byte) {
	for len(items) > 0 && len(joined)+len(items[0]) <= room {
		joined = append(joined, items[0]...)
		items = items[1:]
	}

	return joined, items
}
